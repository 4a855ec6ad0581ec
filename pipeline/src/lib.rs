//! Pipeline state, and the conventions by which a driver hands data to a shader.

mod dwords;
mod feedback;
mod fields;
mod format;
mod interface;
mod layout;
mod sampler;
mod source;
mod state;
mod symbol;
mod user_data;

pub use dwords::{Dwords, bits, parameter_number, rank};
pub use feedback::{Capture, Feedback, FeedbackBuffer};
pub use fields::{Assumption, Class, FIELDS, Field};
pub use format::{Format, Reading};
pub use interface::{
    Constant, DepthChange, Domain, FloatControls, FloatMode, FragmentModes, GeometryModes, Interface, Location,
    Numeric, Primitive, PrintFormat, Spacing, Stage, TessellationModes, compare_locations, location,
};
pub use layout::{Binding, DescriptorType, Home, Layout, Slot};
pub use sampler::{ColourModel, Conversion, ImmutableSampler, Swizzle};
pub use source::{Position, SourceFile, Sources};
pub use state::{
    ColourState, ColourTarget, InputRate, Multisample, Robustness, State, Topology, VertexAttribute, VertexBinding,
    VertexInput,
};
pub use symbol::{DescriptorName, Symbol};
pub use user_data::{GlobalEntry, UserData};
