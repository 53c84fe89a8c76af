"""A reader for each source of an arm: URDF, xacro, MJCF, TOML and the toolbox."""
