//! Runs AMD GPU code as the hardware would, and faults on what it would not guarantee.
