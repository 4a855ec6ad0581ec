//! Pipeline state, and the conventions by which a driver hands data to a shader.
