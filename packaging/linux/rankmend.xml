<?xml version="1.0" encoding="UTF-8"?>
<mime-info xmlns="http://www.freedesktop.org/standards/shared-mime-info">
  <mime-type type="application/x-rankmend">
    <comment>Rankmend project</comment>
    <sub-class-of type="application/zip"/>
    <icon name="rankmend"/>
    <glob pattern="*.rankmend"/>
  </mime-type>
</mime-info>
