//! Writes and reads pipeline ELF files and their metadata.
