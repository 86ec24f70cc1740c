"""The benchmark behind `vspd bench`."""
