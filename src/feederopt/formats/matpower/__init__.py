"""MATPOWER cases, as .m scripts and as .mat files."""
