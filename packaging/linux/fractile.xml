<?xml version="1.0" encoding="UTF-8"?>
<mime-info xmlns="http://www.freedesktop.org/standards/shared-mime-info">
  <mime-type type="application/x-fractile">
    <comment>Fractile project</comment>
    <sub-class-of type="application/zip"/>
    <icon name="fractile"/>
    <glob pattern="*.fractile"/>
  </mime-type>
</mime-info>
