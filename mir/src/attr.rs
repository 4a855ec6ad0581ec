//! The layouts of instructions' immediates. Each converts to and from `u64`.

/// On `FAdd` and `FMul`: must not be fused or reassociated.
pub const EXACT: u64 = 1;

/// On `Add`: neither operand is negative, and nor is the sum.
pub const NO_WRAP: u64 = 1;

/// The outcomes of comparing two floats; an `FCmp` names the set for which it holds.
pub mod relation {
    /// The first operand is less.
    pub const LESS: u64 = 1;
    /// The operands are equal.
    pub const EQUAL: u64 = 2;
    /// The first operand is greater.
    pub const GREATER: u64 = 4;
    /// An operand is NaN.
    pub const UNORDERED: u64 = 8;
    /// Every outcome.
    pub const ANY: u64 = 15;
}

/// What a `Fence` orders.
pub mod fence {
    /// Workgroup memory.
    pub const WORKGROUP_MEMORY: u64 = 1;
    /// Buffers and images.
    pub const DEVICE_MEMORY: u64 = 2;
    /// Later loads see what others have released.
    pub const ACQUIRE: u64 = 4;
    /// The others may be in another workgroup.
    pub const DEVICE_SCOPE: u64 = 8;
}

/// One field of an immediate, for MIR text.
pub(crate) struct Field {
    pub name: &'static str,
    pub bits: u32,
    /// The names of its values, if it is a choice.
    pub choices: &'static [&'static str],
}

impl Field {
    /// An immediate that is one number.
    pub const NUMBER: Field = Field { name: "", bits: 64, choices: &[] };
}

trait FieldType: Sized {
    const CHOICES: &'static [&'static str] = &[];

    fn from_bits(bits: u64) -> Self;
}

impl FieldType for bool {
    fn from_bits(bits: u64) -> Self {
        bits != 0
    }
}

impl FieldType for u32 {
    fn from_bits(bits: u64) -> Self {
        bits as u32
    }
}

macro_rules! choice {
    ($doc:literal $name:ident { $($variant:ident $about:literal,)* }) => {
        #[doc = $doc]
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Default)]
        pub enum $name { #[default] $(#[doc = $about] $variant,)* }

        impl FieldType for $name {
            const CHOICES: &'static [&'static str] = &[$(stringify!($variant)),*];

            fn from_bits(bits: u64) -> Self {
                [$($name::$variant),*].get(bits as usize).copied().unwrap_or_default()
            }
        }
    };
}

macro_rules! packed {
    ($doc:literal $name:ident { $($field:ident: $ty:ident $bits:literal $about:literal,)* }) => {
        #[doc = $doc]
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Default)]
        pub struct $name { $(#[doc = concat!($about, " Width in bits: ", $bits, ".")] pub $field: $ty,)* }

        impl $name {
            pub(crate) const FIELDS: &[Field] =
                &[$(Field { name: stringify!($field), bits: $bits, choices: <$ty as FieldType>::CHOICES }),*];
        }

        impl From<$name> for u64 {
            #[inline]
            fn from(fields: $name) -> u64 {
                [$((fields.$field as u64, $bits)),*].iter().rev().fold(0, |word, &(field, bits)| {
                    debug_assert!(field >> bits == 0, "a field of {fields:?} is too wide");
                    word << bits | field
                })
            }
        }

        impl From<u64> for $name {
            #[inline]
            fn from(mut word: u64) -> $name {
                let mut take = |bits: u32| {
                    let field = word & ((1 << bits) - 1);
                    word >>= bits;
                    field
                };
                $name { $($field: FieldType::from_bits(take($bits)),)* }
            }
        }
    };
}

choice!("An address space, which decides an access's address operands." Space {
    Buffer "A buffer descriptor and a 32-bit byte offset.",
    Global "A 64-bit address.",
    Workgroup "A 32-bit byte offset into the workgroup's memory.",
    Private "A 32-bit byte offset into the lane's own memory.",
});

choice!("How an atomic or a reduction combines two values." Combine {
    Add "Integer sum.", Sub "Integer difference.", Mul "Integer product.",
    UMin "Unsigned minimum.", UMax "Unsigned maximum.", SMin "Signed minimum.", SMax "Signed maximum.",
    And "Bitwise and.", Or "Bitwise or.", Xor "Bitwise exclusive or.",
    FAdd "Float sum.", FMul "Float product.", FMin "Float minimum.", FMax "Float maximum.",
    Swap "The new value.", CompareSwap "The new value, if the old one equals the comparand.",
});

packed!("Of `Load`, `Store` and `Atomic`. An access is aligned to its size, or to 4 bytes if it is larger." Access {
    space: Space 2 "Where it goes.",
    invariant: bool 1 "Nothing writes the memory while the shader runs.",
    coherent: bool 1 "Coherent, volatile or atomic: other workgroups' writes must be seen.",
    combine: Combine 4 "What an atomic does.",
    object: u32 20 "Zero if it is not known. Else the number of a [`crate::Object`] of workgroup or private memory, \
        or any number that is the same for all accesses through one buffer variable.",
    restrict: bool 1 "No other buffer variable reaches this one's memory.",
    unclobbered: bool 1 "Nothing has written the memory yet, though something may later.",
    may_fault: bool 1 "Only the program's own tests keep it within memory, so it must not run ahead of them.",
    speculated: bool 1 "It may run where the program would not, and so may lie outside its buffer.",
});

choice!("Which lanes a reduction covers." Scan {
    Whole "All of the cluster.", Inclusive "This lane and lower ones.", Exclusive "Lower lanes.",
});

packed!("Of `Reduce`." Reduce {
    combine: Combine 4 "The operation.",
    scan: Scan 2 "The lanes.",
    cluster: u32 8 "Lanes per cluster, or zero for the wave.",
});

choice!("What a descriptor describes." DescriptorKind {
    Buffer "A buffer: 4 dwords.", TexelBuffer "A texel buffer: 4 dwords.",
    Image "An image: 8 dwords.", Sampler "A sampler: 4 dwords.",
});

packed!("Of `Descriptor`." Descriptor {
    binding: u32 32 "The binding.",
    set: u32 16 "The set.",
    kind: DescriptorKind 2 "Which part of the binding.",
    non_uniform: bool 1 "The index may differ between lanes.",
    may_be_absent: bool 1 "The index may be past the end of the array, where the program does not use it.",
});

choice!("Where an input is interpolated." Sampling {
    Center "At the pixel's centre.", Centroid "At the centroid.", Sample "At the lane's sample.",
    AtSample "At the sample that the operand names.", AtOffset "At the offset that two operands give.",
    AtVertex "Nowhere: it is that of the vertex that the constant operand names.",
});

choice!("How much of an input's dword its shader wants." Width {
    Full "All of it.", Half "A 16-bit float, which it holds as a 32-bit one.", Short "Its low 16 bits.",
});

packed!("Of `LoadInput` and `StoreOutput`." Varying {
    location: u32 6 "The location. Built-ins have locations after a shader's own.",
    component: u32 2 "The dword within it.",
    flat: bool 1 "Not interpolated.",
    linear: bool 1 "Interpolated without perspective.",
    in_order: bool 1 "Vertices are numbered as the primitive has them, not as the hardware does.",
    sampling: Sampling 3 "Where it is interpolated.",
    width: Width 2 "How much of it matters.",
    bound: u32 17 "Unless this is zero, it is an unsigned integer below this.",
});

packed!("Of the accesses to the inputs of tessellation and geometry shaders, and to control and mesh shaders' outputs." Arrayed {
    location: u32 6 "The location that the offset counts from.",
    locations: u32 6 "How many the access may reach.",
    patch: bool 1 "It belongs to the patch, and the vertex is ignored.",
    bound: u32 17 "Unless this is zero, an input is an unsigned integer below this.",
});

choice!("How `PackChannels` narrows two dwords to 16 bits each, with saturation." Packing {
    Unorm "Floats, scaled from 0..=1.", Snorm "Floats, scaled from -1..=1.",
    Unsigned "Unsigned integers.", Signed "Signed integers.",
});

packed!("Of `PackChannels`." Pack {
    packing: Packing 2 "How it narrows.",
});

packed!("Of `Interp` and `InterpFlat`." Attribute {
    channel: u32 7 "Four times the attribute, plus its channel.",
    vertex: u32 2 "For `InterpFlat`, the primitive's vertex; the first is the provoking one.",
    high: bool 1 "A 16-bit `Interp` takes the channel's high half.",
});

packed!("Of `RingStore`." Ring {
    offset: u32 12 "Bytes to add.",
    indexed: bool 1 "The lane's operand is an element's index, not a byte offset.",
    fixed_function: bool 1 "A fixed-function unit reads it, which on gfx12 is outside the shaders' caches.",
});

packed!("Of `Counter`." Counter {
    register: u32 4 "Which one.",
    ordered: bool 1 "It waits until all earlier subgroups have released the registers.",
    release: bool 1 "It then lets the next subgroup go on.",
});

choice!("An image's shape." Dim {
    D1 "1D.", D2 "2D.", D3 "3D.", Cube "A cube.", Buffer "A texel buffer.", Subpass "An input attachment.",
});

choice!("What an image operation does." ImageAction {
    Sample "Filters.", Gather "Takes one channel of four texels.", Load "Reads a texel.", Store "Writes a texel.",
    Atomic "Combines with a texel.", Size "Its size, then layers.", Levels "Its mip levels.",
    Samples "Its samples.", Lod "The level that sampling would use, clamped and not.",
});

packed!("Of `Image` and `ImageWrite`. Operands, each of 32 bits but for descriptors and data: the image; the sampler \
    of `Sample`, `Gather` and `Lod`; the data tuple of `Store` and `Atomic`, then a comparand; the coordinates and \
    layer; then those that the flags name, in their order. A texel is always four dwords." Image {
    action: ImageAction 4 "What it does.",
    dim: Dim 3 "The shape.",
    arrayed: bool 1 "Has layers.",
    multisampled: bool 1 "Has samples; an access takes the sample's index.",
    compare: bool 1 "Takes a reference depth. `Sample` then gives one dword.",
    bias: bool 1 "Takes a bias.",
    lod: bool 1 "Takes a level.",
    gradients: bool 1 "Takes the derivatives along x, then those along y.",
    offset: bool 1 "Takes a texel offset per dimension.",
    min_lod: bool 1 "Takes a lowest level.",
    channel: u32 2 "The channel to gather.",
    sparse: bool 1 "The result has one more dword, which is zero if every texel is resident.",
    coherent: bool 1 "As in [`Access`].",
    combine: Combine 4 "What an atomic does.",
    invariant: bool 1 "As in [`Access`].",
    integer: bool 1 "Its texels are integers.",
});

impl Image {
    /// Whether the operation gives the same again, whatever the shader stores meanwhile.
    pub(crate) fn repeats(self) -> bool {
        self.action != ImageAction::Load || self.invariant
    }

    /// Whether it reads the coordinates of the quad's other lanes.
    pub fn takes_derivatives(self) -> bool {
        match self.action {
            ImageAction::Sample => !self.lod && !self.gradients,
            ImageAction::Gather => self.bias,
            action => action == ImageAction::Lod,
        }
    }
}

packed!("Of `Mimg` and `MimgWrite`." Mimg {
    opcode: u32 16 "The index of the machine opcode.",
    dmask: u32 4 "The channels.",
    dim: u32 3 "The hardware's DIM field.",
    glc: bool 1 "Coherent.",
    derivatives: bool 1 "Reads the addresses of the quad's other lanes.",
    texels: bool 1 "Its result is a texel's float channels, or one channel of four texels, and nothing else.",
    invariant: bool 1 "As in [`Access`].",
    d16: bool 1 "They are halves, in the result's first two dwords.",
    sparse: bool 1 "TFE: its result has one more dword, which starts as zero and stays so if every texel is resident.",
});

packed!("Of the accesses to a buffer's elements by index." FormatAccess {
    offset: u32 12 "Bytes into the element.",
    format: u32 7 "The hardware's buffer format, or zero for the descriptor's.",
    coherent: bool 1 "As in [`Access`].",
    raw: bool 1 "Dwords as they are, with no format.",
    sparse: bool 1 "As in [`Mimg`].",
    combine: Combine 4 "What an atomic does.",
});

choice!("What `Packed` does to each half." PackedOp {
    Add "Sum.", Mul "Product.", Fma "Fused `a * b + c`.", Min "Minimum.", Max "Maximum.", Sat "As `FSat`.",
    Convert "Narrows its first operand to the low half, and its second to the high one.",
});

packed!("Of `Packed`. Each mask has a bit per operand, which is a half or a dword of two." Packed {
    op: PackedOp 3 "The operation.",
    exact: bool 1 "As [`EXACT`].",
    low_from: u32 3 "The low result reads the operand's high half.",
    high_from: u32 3 "The high result does.",
    negate_low: u32 3 "The operand is negated for the low result.",
    negate_high: u32 3 "Likewise for the high one.",
});

packed!("Of `Export`." Export {
    target: u32 6 "The hardware's export target.",
    enable: u32 4 "The hardware's EN field.",
    compressed: bool 1 "The first two operands hold four halves.",
    done: bool 1 "The last export of its kind.",
    valid_mask: bool 1 "EXEC says which pixels survive.",
});
