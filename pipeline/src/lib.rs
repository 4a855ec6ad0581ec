//! Pipeline state, and the conventions by which a driver hands data to a shader.

mod interface;
mod layout;

pub use interface::{Binding, DescriptorType, Interface, Numeric, Stage};
pub use layout::{Layout, Slot, UserData};
