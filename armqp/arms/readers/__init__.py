"""A reader for each source of an arm: URDF, xacro, MJCF, TOML, the toolbox, and their side files."""
