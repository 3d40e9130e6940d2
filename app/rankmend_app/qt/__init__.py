"""What all Qt code shares: the worker, the error route, file dialogs, settings and the theme."""
