//! The middle IR of gcnc, with its analyses and optimisations.
