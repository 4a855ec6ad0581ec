//! The one table of MIR operations.
//!
//! Values of 8 and 16 bits are ordinary scalars. Anything wider than 32 bits is a tuple of dwords, so a 64-bit scalar
//! and a pair are the same type. `imm` is the instruction's immediate; its layouts are in [`crate::attr`].
//!
//! A row has the name in text, the signature, the effect and the immediate's layout. A signature is a letter for the
//! result, `=`, and a letter for each operand; `+` repeats the last one any number of times, none included.
//!
//! | Letter | Type |
//! | --- | --- |
//! | `v`, `b`, `w`, `d`, `q` | None, a boolean, and 32, 64 and 128 bits |
//! | `i`, `I`; `f`, `F` | An integer of 8 to 64 bits; a float of 16 to 64. The same letter is the same type. |
//! | `l`, `t` | Likewise an integer or a boolean, and any value |
//! | `*`, `?` | Any value, and any value or none |

use crate::attr::Field;

/// What an operation may observe or change, which decides whether it can be numbered or removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    /// Depends on its operands alone.
    Pure,
    /// Pure, and its first two operands may be swapped.
    Commutes,
    /// Reads memory, or depends on which lanes are active. Removed if unused.
    Reads,
    /// Changes memory or the wave's state. Never removed.
    Writes,
    /// Ends a block.
    Ends,
}

/// How far down the pipeline an operation survives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    /// Depends on stage or pipeline state; lowering replaces it.
    Shader,
    /// Instruction selection takes it.
    Machine,
}

struct Row {
    name: &'static str,
    signature: &'static str,
    level: Level,
    fields: &'static [Field],
}

macro_rules! operations {
    ($($level:ident { $($op:ident $name:literal $signature:literal $effect:ident $imm:ident $doc:literal;)* })*) => {
        /// A MIR operation.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Op { $($(#[doc = $doc] $op,)*)* }

        impl Op {
            /// Every operation.
            pub const ALL: &[Op] = &[$($(Op::$op,)*)*];
        }

        const EFFECTS: [Effect; Op::ALL.len()] = [$($(Effect::$effect,)*)*];
        const ROWS: [Row; Op::ALL.len()] =
            [$($(Row { name: $name, signature: $signature, level: Level::$level, fields: fields!($imm) },)*)*];
    };
}

macro_rules! fields {
    (None) => {
        &[]
    };
    (Number) => {
        &[Field::NUMBER]
    };
    ($layout:ident) => {
        crate::attr::$layout::FIELDS
    };
}

operations! {
    Machine {
        Const "const" "*=" Pure Number "The bits of `imm`; at most 64.";
        Undef "undef" "*=" Pure None "Any value.";
        Phi "phi" "t=t+" Reads None "One operand per predecessor, in their order.";
        Jump "jump" "v=" Ends None "Goes to the block's one successor.";
        Branch "branch" "v=b" Ends None "Goes to the first successor if the operand holds, else to the second.";
        Return "return" "v=*+" Ends None "Ends the function with its results. Only the last block returns.";
        Symbol "symbol" "w=" Pure Number "A dword of pipeline state that the linker fills in; `imm` names it.";

        Concat "concat" "*=w+" Pure None "A tuple of 32-bit operands.";
        Extract "extract" "*=*" Pure Number "The dwords of a tuple from dword `imm` on.";
        Select "select" "t=btt" Pure None "`a ? b : c`, of any type.";
        ZExt "zext" "i=l" Pure None "Widens with zeros; also from a boolean.";
        SExt "sext" "i=l" Pure None "Widens with the sign.";
        Trunc "trunc" "i=I" Pure None "Keeps the low 8, 16 or 32 bits.";

        Add "add" "i=ii" Commutes Number "Wrapping sum. `imm` is [`crate::attr::NO_WRAP`] or zero.";
        Sub "sub" "i=ii" Pure None "Wrapping difference.";
        Mul "mul" "i=ii" Commutes None "Wrapping product. Selection takes up to 32 bits.";
        UMul24 "umul24" "w=ww" Commutes None "Wrapping product of operands that fit 24 bits.";
        SMul24 "smul24" "w=ww" Commutes None "Wrapping product of signed operands that fit 24 bits.";
        UMulHi "umulhi" "i=ii" Commutes None "High half of the unsigned product. Selection takes 32 bits.";
        SMulHi "smulhi" "i=ii" Commutes None "High half of the signed product. Selection takes 32 bits.";
        And "and" "l=ll" Commutes None "Bitwise and; also of booleans.";
        Or "or" "l=ll" Commutes None "Bitwise or; also of booleans.";
        Xor "xor" "l=ll" Commutes None "Bitwise exclusive or; also of booleans.";
        Not "not" "l=l" Pure None "Bitwise complement; also of a boolean.";
        Shl "shl" "i=iw" Pure None "Shifts left by a 32-bit count, which is below the width.";
        LShr "lshr" "i=iw" Pure None "Shifts right by a 32-bit count, filling with zeros.";
        AShr "ashr" "i=iw" Pure None "Shifts right by a 32-bit count, filling with the sign.";
        UMin "umin" "i=ii" Commutes None "Unsigned minimum. Selection takes up to 32 bits.";
        UMax "umax" "i=ii" Commutes None "Unsigned maximum. Selection takes up to 32 bits.";
        SMin "smin" "i=ii" Commutes None "Signed minimum. Selection takes up to 32 bits.";
        SMax "smax" "i=ii" Commutes None "Signed maximum. Selection takes up to 32 bits.";
        UBfe "ubfe" "i=iww" Pure None "Of a dword, offset and count, that unsigned field. Offset and count are modulo 32.";
        SBfe "sbfe" "i=iww" Pure None "Of a dword, offset and count, that signed field. Offset and count are modulo 32.";
        BitCount "bitcount" "i=I" Pure None "Number of set bits of a dword.";
        BitReverse "bitreverse" "i=i" Pure None "A dword's bits in reverse.";
        FindLsb "findlsb" "i=I" Pure None "Index of a dword's lowest set bit, or -1.";
        LeadingZeros "leadingzeros" "i=I" Pure None "Zeros above a dword's highest set bit, or -1 for zero.";
        Eq "eq" "b=ii" Commutes None "Integer equality; not of booleans.";
        Ne "ne" "b=ii" Commutes None "Integer inequality; not of booleans.";
        ULt "ult" "b=ii" Pure None "Unsigned less-than.";
        ULe "ule" "b=ii" Pure None "Unsigned less-or-equal.";
        SLt "slt" "b=ii" Pure None "Signed less-than.";
        SLe "sle" "b=ii" Pure None "Signed less-or-equal.";

        FAdd "fadd" "f=ff" Commutes Number "Sum. `imm` is [`crate::attr::EXACT`] or zero.";
        FMul "fmul" "f=ff" Commutes Number "Product. `imm` is [`crate::attr::EXACT`] or zero.";
        Fma "fma" "f=fff" Commutes None "Fused `a * b + c`.";
        FNeg "fneg" "f=f" Pure None "Flips the sign.";
        FAbs "fabs" "f=f" Pure None "Clears the sign.";
        FMin "fmin" "f=ff" Commutes None "Minimum; a NaN operand loses.";
        FMax "fmax" "f=ff" Commutes None "Maximum; a NaN operand loses.";
        FSat "fsat" "f=f" Pure None "Clamps to the range from zero to one; NaN gives zero.";
        FFloor "ffloor" "f=f" Pure None "Rounds down.";
        FCeil "fceil" "f=f" Pure None "Rounds up.";
        FTrunc "ftrunc" "f=f" Pure None "Rounds towards zero.";
        FRound "fround" "f=f" Pure None "Rounds to nearest, ties to even.";
        FFract "ffract" "f=f" Pure None "The operand less its floor.";
        FRcp "frcp" "f=f" Pure None "The hardware's reciprocal.";
        FSqrt "fsqrt" "f=f" Pure None "The hardware's square root.";
        FRsq "frsq" "f=f" Pure None "The hardware's reciprocal square root.";
        FExp2 "fexp2" "f=f" Pure None "Two to a power; 16 or 32 bits.";
        FLog2 "flog2" "f=f" Pure None "Logarithm to base two; 16 or 32 bits.";
        FSinTurns "fsinturns" "f=f" Pure None "Sine of an angle in whole turns; 16 or 32 bits.";
        FCosTurns "fcosturns" "f=f" Pure None "Cosine of an angle in whole turns; 16 or 32 bits.";
        FLdexp "fldexp" "f=fw" Pure None "A float times two to a 32-bit integer; 32 or 64 bits.";
        FrexpMant "frexpmant" "f=f" Pure None "The significand, in [0.5, 1); 32 or 64 bits.";
        FrexpExp "frexpexp" "w=f" Pure None "The exponent of a 32- or 64-bit float, as a 32-bit integer.";
        FCmp "fcmp" "b=ff" Pure Number "Holds if the operands' relation is in the set `imm`: see [`crate::attr::relation`].";
        FConvert "fconvert" "f=F" Pure None "Float to float. Selection takes conversions from or to 32 bits.";
        FToU "ftou" "i=f" Pure None "Float to unsigned. Selection takes 32- or 64-bit floats, to 32 bits.";
        FToS "ftos" "i=f" Pure None "Float to signed. Selection takes 32- or 64-bit floats, to 32 bits.";
        UToF "utof" "f=i" Pure None "Unsigned to float. Selection takes 32 bits, to 32- or 64-bit floats.";
        SToF "stof" "f=i" Pure None "Signed to float. Selection takes 32 bits, to 32- or 64-bit floats.";
        PackHalfRtz "packhalfrtz" "w=ww" Pure None "Two 32-bit floats as halves in a dword, rounded towards zero.";
        PackChannels "packchannels" "w=ww" Pure Pack "Two colour channels in a dword.";
        Packed "packed" "w=*+" Pure Packed "An operation on two halves at once. See [`crate::attr::Packed`].";
        CubeId "cubeid" "w=www" Pure None "The face that a direction hits, as a float.";
        CubeS "cubes" "w=www" Pure None "A direction's horizontal coordinate on its face, unscaled.";
        CubeT "cubet" "w=www" Pure None "A direction's vertical coordinate on its face, unscaled.";
        CubeMajor "cubemajor" "w=www" Pure None "Twice a direction's major component.";

        Load "load" "*=**+" Reads Access "Of an address, 8 or 16 bits or up to 4 dwords. See [`crate::attr::Access`].";
        Store "store" "v=***+" Writes Access "Of an address and then a value, stores it. See [`crate::attr::Access`].";
        Atomic "atomic" "i=***+" Writes Access "Of an address, a value and for `CompareSwap` a comparand: the old value.";
        Fence "fence" "v=" Writes Number "Orders memory. `imm` is a set of [`crate::attr::fence`] bits.";
        Barrier "barrier" "v=" Writes None "Waits for the workgroup. Orders no memory by itself.";
        Clock "clock" "d=" Writes Number "The time: 0 for the subgroup's cycle counter, 1 for the device's real time.";

        LaneId "laneid" "w=" Pure None "The lane's index in its wave.";
        Ballot "ballot" "d=b" Reads None "The active lanes for which a boolean holds, as 64 bits.";
        ReadFirst "readfirst" "t=t" Reads None "The first active lane's value, of any type but boolean.";
        ReadLane "readlane" "w=wi" Reads None "A dword, from the lane that a uniform index names.";
        LanesBelow "lanesbelow" "w=d" Pure None "How many bits of a uniform 64-bit mask stand for lower lanes.";
        FirstLanes "firstlanes" "b=w" Pure Number
            "Whether the lane's index is below a count of at most 64, which is the byte at bit `imm` of a uniform dword.";
        Shuffle "shuffle" "w=wi" Reads Number "A dword, from the lane that any index names. An `imm` of 1 promises that it is among the same 32.";
        Reduce "reduce" "l=l" Reads Reduce "A reduction or scan of the active lanes. See [`crate::attr::Reduce`].";
        QuadPermute "quadpermute" "w=w" Reads Number "A dword from within the quad; `imm` has two bits per lane.";

        ScalarArg "scalararg" "*=" Pure Number "What the hardware loads into SGPR `imm` and, if wider, the next ones.";
        VectorArg "vectorarg" "w=" Pure Number "What the hardware loads into VGPR `imm`.";
        CodeBase "codebase" "d=" Pure None "The address whose high half is that of the shader's code, and whose low half is zero.";
        DataAddress "dataaddress" "d=" Pure None "The low 48 bits of the address of the constants after the shader's code.";
        Demote "demote" "v=b+" Writes None
            "Turns the active lanes into helpers, or those for which its operand holds. A kill also jumps to the end.";
        IsHelper "ishelper" "b=" Reads None "Whether the lane is a helper by now.";
        Interp "interp" "f=www" Pure Attribute "Of i, j and the primitive mask: a channel, or 16 bits of one.";
        InterpFlat "interpflat" "w=w" Pure Attribute "Of the primitive mask: a channel at one vertex.";
        Export "export" "v=wwww" Writes Export "Exports four dwords; `Undef` for those that are off. See [`crate::attr::Export`].";
        SendMessage "sendmessage" "v=w" Writes Number "`s_sendmsg imm` with the operand in M0.";
        Mimg "mimg" "*=***+" Reads Mimg "Of an image, a sampler or `Undef`, and address dwords. See [`crate::attr::Mimg`].";
        MimgWrite "mimgwrite" "?=***+" Writes Mimg "A store or atomic: of an image, its data, and address dwords.";
        FormatLoad "formatload" "*=qw" Reads FormatAccess "Of a buffer descriptor and an index: see [`crate::attr::FormatAccess`].";
        VertexLoad "vertexload" "*=qw" Pure FormatAccess "As `FormatLoad`, from memory that nothing writes.";
        FormatStore "formatstore" "v=qw*" Writes FormatAccess "Of a buffer descriptor, an index and up to four dwords.";
        FormatAtomic "formatatomic" "i=qwii+" Writes FormatAccess
            "Of a buffer descriptor, an index, a value and for `CompareSwap` a comparand: the old value.";
        RingStore "ringstore" "v=qww*" Writes Ring
            "Of a descriptor, the lane's place, the wave's byte offset, and a byte or up to four dwords: hands them to a later stage.";
        Counter "counter" "w=ww" Writes Counter
            "Of an amount and the subgroup's ordered ID: adds to one of gfx11's stream-out registers, and gives what it held.";
        OrderedAdd "orderedadd" "d=dd" Writes None
            "Of an address, and an ID with an amount: gives the ID and sum there, and if the IDs match advances both.";
        KeepLanes "keeplanes" "v=b" Writes None
            "In the last block, with all lanes on: only those where the operand holds go on, into the code that follows too.";
        HandOver "handover" "v=w" Writes Number
            "In the last block: the code that follows finds the dword in SGPR `imm`, or in VGPR `imm - 256`.";
    }
    Shader {
        Param "param" "*=" Pure Number "The function's parameter `imm`.";
        Call "call" "v=*+" Writes Number "Calls function `imm` of the module, which is an earlier one.";
        CallResult "callresult" "*=v" Pure Number "Of a call, its result `imm`.";
        UDiv "udiv" "i=ii" Pure None "Unsigned quotient.";
        SDiv "sdiv" "i=ii" Pure None "Signed quotient, towards zero.";
        URem "urem" "i=ii" Pure None "Unsigned remainder.";
        SRem "srem" "i=ii" Pure None "Signed remainder, with the dividend's sign.";
        FDiv "fdiv" "f=ff" Pure Number "Quotient, as precise as Vulkan asks. `imm` as for `FAdd`.";
        Builtin "builtin" "*=" Pure Number "Component `imm >> 32` of SPIR-V's built-in input `imm as u32`.";
        Descriptor "descriptor" "*=w" Pure Descriptor "Of an array index, a descriptor. See [`crate::attr::Descriptor`].";
        Payload "payload" "q=" Pure None "The buffer descriptor of a task shader's payload.";
        BufferSize "buffersize" "w=q" Pure None "Of a buffer descriptor, its size in bytes.";
        LoadPush "loadpush" "*=w" Pure None "Of a byte offset, 8 or 16 bits or up to 4 dwords of push constants.";
        LoadInput "loadinput" "w=w+" Pure Varying "A dword of a vertex or fragment shader's input.";
        StoreOutput "storeoutput" "v=w" Writes Varying
            "A dword of output. It is stored once in the last block, or once before each `EmitVertex` in its block.";
        LoadArrayed "loadarrayed" "w=ww" Pure Arrayed "Of a vertex and an offset in dwords, an input.";
        LoadOutput "loadoutput" "w=ww" Reads Arrayed "Likewise, a control or mesh shader's output.";
        StoreArrayed "storearrayed" "v=www" Writes Arrayed "Of a vertex, an offset and a dword, stores that output.";
        EmitVertex "emitvertex" "v=" Writes Number "Adds a vertex to the strip of a geometry shader's stream `imm`.";
        EndPrimitive "endprimitive" "v=" Writes Number "Ends that strip.";
        Derivative "derivative" "f=f" Reads Number "Of a float. `imm` bit 0: along y; bit 1: fine.";
        Image "image" "*=**+" Reads Image "Reads or queries an image. See [`crate::attr::Image`].";
        ImageWrite "imagewrite" "?=**+" Writes Image "An image store or atomic. See [`crate::attr::Image`].";
    }
}

impl Op {
    /// The name in MIR text.
    pub fn name(self) -> &'static str {
        ROWS[self as usize].name
    }

    /// The number of operands, if it is fixed.
    pub fn arity(self) -> Option<usize> {
        let signature = self.signature();
        (signature.last() != Some(&b'+')).then(|| signature.len() - 2)
    }

    /// What the operation observes or changes.
    #[inline]
    pub fn effect(self) -> Effect {
        EFFECTS[self as usize]
    }

    /// Whether its result depends on its operands alone.
    #[inline]
    pub fn is_pure(self) -> bool {
        matches!(self.effect(), Effect::Pure | Effect::Commutes)
    }

    /// Whether it only computes, the same way in every lane. The table has these together, but for division.
    pub fn is_arithmetic(self) -> bool {
        let within = |first: Op, last: Op| (first as usize..=last as usize).contains(&(self as usize));
        within(Op::Concat, Op::CubeMajor) || within(Op::UDiv, Op::FDiv)
    }

    pub(crate) fn gives_float(self) -> bool {
        self.signature()[0] == b'f'
    }

    /// How far down the pipeline the operation survives.
    pub fn level(self) -> Level {
        ROWS[self as usize].level
    }

    pub(crate) fn signature(self) -> &'static [u8] {
        ROWS[self as usize].signature.as_bytes()
    }

    pub(crate) fn fields(self) -> &'static [Field] {
        ROWS[self as usize].fields
    }
}
