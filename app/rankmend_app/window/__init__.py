"""The main window with its menus and dialogs, its launch, and the self-test."""
