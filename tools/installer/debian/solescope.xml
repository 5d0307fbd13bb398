<?xml version="1.0" encoding="UTF-8"?>
<mime-info xmlns="http://www.freedesktop.org/standards/shared-mime-info">
  <mime-type type="application/x-solescope-session">
    <comment>Solescope session</comment>
    <icon name="solescope"/>
    <!-- Below HDF5's own weight, so that the name alone never makes a file ours. -->
    <glob pattern="*.h5" weight="40"/>
    <!-- HDF5's signature, and then the value of the root's first attribute, "format". -->
    <magic priority="80">
      <match type="string" offset="0" value="\211HDF\r\n\032\n">
        <match type="string" offset="8:3072" value="solescope-session"/>
      </match>
    </magic>
  </mime-type>
</mime-info>
