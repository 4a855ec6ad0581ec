//! The one table of MIR operations.
//!
//! Values of 8 and 16 bits are ordinary scalars. Anything wider than 32 bits is a tuple of dwords, so a 64-bit scalar
//! and a pair are the same type. `imm` is the instruction's immediate; its layouts are in [`crate::attr`].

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

macro_rules! operations {
    ($($level:ident { $($op:ident $name:literal $arity:literal $effect:ident $doc:literal;)* })*) => {
        /// A MIR operation.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Op { $($(#[doc = $doc] $op,)*)* }

        impl Op {
            /// Every operation.
            pub const ALL: &[Op] = &[$($(Op::$op,)*)*];
        }

        const ROWS: &[(&str, i8, Effect, Level)] = &[$($(($name, $arity, Effect::$effect, Level::$level),)*)*];
    };
}

operations! {
    Machine {
        Const "const" 0 Pure "The bits of `imm`; at most 64.";
        Undef "undef" 0 Pure "Any value.";
        Phi "phi" -1 Reads "One operand per predecessor, in their order.";
        Jump "jump" 0 Ends "Goes to the block's one successor.";
        Branch "branch" 1 Ends "Goes to the first successor if the operand holds, else to the second.";
        Return "return" 0 Ends "Ends the shader. Only the last block returns.";

        Concat "concat" -1 Pure "A tuple of 32-bit operands.";
        Extract "extract" 1 Pure "Dword `imm` of a tuple.";
        Select "select" 3 Pure "`a ? b : c`, of any type.";
        ZExt "zext" 1 Pure "Widens with zeros; also from a boolean.";
        SExt "sext" 1 Pure "Widens with the sign.";
        Trunc "trunc" 1 Pure "Keeps the low 8, 16 or 32 bits.";

        Add "add" 2 Commutes "Wrapping sum.";
        Sub "sub" 2 Pure "Wrapping difference.";
        Mul "mul" 2 Commutes "Wrapping product. Selection takes up to 32 bits.";
        UMulHi "umulhi" 2 Commutes "High half of the unsigned product. Selection takes 32 bits.";
        SMulHi "smulhi" 2 Commutes "High half of the signed product. Selection takes 32 bits.";
        And "and" 2 Commutes "Bitwise and; also of booleans.";
        Or "or" 2 Commutes "Bitwise or; also of booleans.";
        Xor "xor" 2 Commutes "Bitwise exclusive or; also of booleans.";
        Not "not" 1 Pure "Bitwise complement; also of a boolean.";
        Shl "shl" 2 Pure "Shifts left by a 32-bit count, which is below the width.";
        LShr "lshr" 2 Pure "Shifts right by a 32-bit count, filling with zeros.";
        AShr "ashr" 2 Pure "Shifts right by a 32-bit count, filling with the sign.";
        UMin "umin" 2 Commutes "Unsigned minimum. Selection takes up to 32 bits.";
        UMax "umax" 2 Commutes "Unsigned maximum. Selection takes up to 32 bits.";
        SMin "smin" 2 Commutes "Signed minimum. Selection takes up to 32 bits.";
        SMax "smax" 2 Commutes "Signed maximum. Selection takes up to 32 bits.";
        UBfe "ubfe" 3 Pure "Of a dword, offset and count, that unsigned field. Offset and count are modulo 32.";
        SBfe "sbfe" 3 Pure "Of a dword, offset and count, that signed field. Offset and count are modulo 32.";
        BitCount "bitcount" 1 Pure "Number of set bits of a dword.";
        BitReverse "bitreverse" 1 Pure "A dword's bits in reverse.";
        FindLsb "findlsb" 1 Pure "Index of a dword's lowest set bit, or -1.";
        LeadingZeros "leadingzeros" 1 Pure "Zeros above a dword's highest set bit, or -1 for zero.";
        Eq "eq" 2 Commutes "Integer equality; not of booleans.";
        Ne "ne" 2 Commutes "Integer inequality; not of booleans.";
        ULt "ult" 2 Pure "Unsigned less-than.";
        ULe "ule" 2 Pure "Unsigned less-or-equal.";
        SLt "slt" 2 Pure "Signed less-than.";
        SLe "sle" 2 Pure "Signed less-or-equal.";

        FAdd "fadd" 2 Commutes "Sum. `imm` is [`crate::attr::EXACT`] or zero.";
        FMul "fmul" 2 Commutes "Product. `imm` is [`crate::attr::EXACT`] or zero.";
        Fma "fma" 3 Commutes "Fused `a * b + c`.";
        FNeg "fneg" 1 Pure "Flips the sign.";
        FAbs "fabs" 1 Pure "Clears the sign.";
        FMin "fmin" 2 Commutes "Minimum; a NaN operand loses.";
        FMax "fmax" 2 Commutes "Maximum; a NaN operand loses.";
        FFloor "ffloor" 1 Pure "Rounds down.";
        FCeil "fceil" 1 Pure "Rounds up.";
        FTrunc "ftrunc" 1 Pure "Rounds towards zero.";
        FRound "fround" 1 Pure "Rounds to nearest, ties to even.";
        FFract "ffract" 1 Pure "The operand less its floor.";
        FRcp "frcp" 1 Pure "The hardware's reciprocal.";
        FSqrt "fsqrt" 1 Pure "The hardware's square root.";
        FRsq "frsq" 1 Pure "The hardware's reciprocal square root.";
        FExp2 "fexp2" 1 Pure "Two to a power; 16 or 32 bits.";
        FLog2 "flog2" 1 Pure "Logarithm to base two; 16 or 32 bits.";
        FSinTurns "fsinturns" 1 Pure "Sine of an angle in whole turns; 16 or 32 bits.";
        FCosTurns "fcosturns" 1 Pure "Cosine of an angle in whole turns; 16 or 32 bits.";
        FLdexp "fldexp" 2 Pure "A float times two to a 32-bit integer; 32 or 64 bits.";
        FrexpMant "frexpmant" 1 Pure "The significand, in [0.5, 1); 32 or 64 bits.";
        FrexpExp "frexpexp" 1 Pure "The exponent of a 32- or 64-bit float, as a 32-bit integer.";
        FCmp "fcmp" 2 Pure "Holds if the operands' relation is in the set `imm`: see [`crate::attr::relation`].";
        FConvert "fconvert" 1 Pure "Float to float. Selection takes conversions from or to 32 bits.";
        FToU "ftou" 1 Pure "Float to unsigned. Selection takes 32- or 64-bit floats, to 32 bits.";
        FToS "ftos" 1 Pure "Float to signed. Selection takes 32- or 64-bit floats, to 32 bits.";
        UToF "utof" 1 Pure "Unsigned to float. Selection takes 32 bits, to 32- or 64-bit floats.";
        SToF "stof" 1 Pure "Signed to float. Selection takes 32 bits, to 32- or 64-bit floats.";
        PackHalfRtz "packhalfrtz" 2 Pure "Two 32-bit floats as halves in a dword, rounded towards zero.";
        CubeId "cubeid" 3 Pure "The face that a direction hits, as a float.";
        CubeS "cubes" 3 Pure "A direction's horizontal coordinate on its face, unscaled.";
        CubeT "cubet" 3 Pure "A direction's vertical coordinate on its face, unscaled.";
        CubeMajor "cubemajor" 3 Pure "Twice a direction's major component.";

        Load "load" -1 Reads "Of an address, 8 or 16 bits or up to 4 dwords. See [`crate::attr::Access`].";
        Store "store" -1 Writes "Of an address and then a value, stores it. See [`crate::attr::Access`].";
        Atomic "atomic" -1 Writes "Of an address, a value and for `CompareSwap` a comparand: the old value.";
        Fence "fence" 0 Writes "Orders memory. `imm` is a set of [`crate::attr::fence`] bits.";
        Barrier "barrier" 0 Writes "Waits for the workgroup. Orders no memory by itself.";

        LaneId "laneid" 0 Pure "The lane's index in its wave.";
        Ballot "ballot" 1 Reads "The active lanes for which a boolean holds, as 64 bits.";
        ReadFirst "readfirst" 1 Reads "The first active lane's value, of any type but boolean.";
        ReadLane "readlane" 2 Reads "A dword, from the lane that a uniform index names.";
        LanesBelow "lanesbelow" 1 Pure "How many bits of a uniform 64-bit mask stand for lower lanes.";
        QuadPermute "quadpermute" 1 Reads "A dword from within the quad; `imm` has two bits per lane.";

        ScalarArg "scalararg" 0 Pure "What the hardware loads into SGPR `imm` and, if wider, the next ones.";
        VectorArg "vectorarg" 0 Pure "What the hardware loads into VGPR `imm`.";
        ProgramCounter "programcounter" 0 Pure "A 64-bit address in the shader's code.";
        Demote "demote" 0 Writes "Turns the active lanes into helpers. A kill is this and a jump to the end.";
        IsHelper "ishelper" 0 Reads "Whether the lane is a helper by now.";
        Interp "interp" 3 Pure "Of i, j and the primitive mask: channel `imm % 4` of attribute `imm / 4`.";
        InterpFlat "interpflat" 1 Pure "Of the primitive mask: that channel at the provoking vertex.";
        Export "export" 4 Writes "Exports four dwords; `Undef` for those that are off. See [`crate::attr::Export`].";
        SendMessage "sendmessage" 1 Writes "`s_sendmsg imm` with the operand in M0.";
        Mimg "mimg" -1 Reads "Of an image, a sampler or `Undef`, and address dwords. See [`crate::attr::Mimg`].";
        MimgWrite "mimgwrite" -1 Writes "A store or atomic: of an image, its data, and address dwords.";
        FormatLoad "formatload" 2 Reads "Of a buffer descriptor and an index: see [`crate::attr::FormatAccess`].";
        VertexLoad "vertexload" 2 Pure "As `FormatLoad`, from memory that nothing writes.";
        FormatStore "formatstore" 3 Writes "Of a buffer descriptor, an index and up to four dwords.";
    }
    Shader {
        UDiv "udiv" 2 Pure "Unsigned quotient.";
        SDiv "sdiv" 2 Pure "Signed quotient, towards zero.";
        URem "urem" 2 Pure "Unsigned remainder.";
        SRem "srem" 2 Pure "Signed remainder, with the dividend's sign.";
        FDiv "fdiv" 2 Pure "Quotient, as precise as Vulkan asks.";
        Shuffle "shuffle" 2 Reads "A dword, from the lane that any index names.";
        Reduce "reduce" 1 Reads "A reduction or scan of the active lanes. See [`crate::attr::Reduce`].";
        Builtin "builtin" 0 Pure "Component `imm >> 32` of SPIR-V's built-in input `imm as u32`.";
        Descriptor "descriptor" 1 Pure "Of an array index, a descriptor. See [`crate::attr::Descriptor`].";
        BufferSize "buffersize" 1 Pure "Of a buffer descriptor, its size in bytes.";
        LoadPush "loadpush" 1 Pure "Of a byte offset, 8 or 16 bits or up to 4 dwords of push constants.";
        LoadInput "loadinput" -1 Pure "A stage input, at most 32 bits. See [`crate::attr::Varying`].";
        StoreOutput "storeoutput" 1 Writes "A stage output of at most 32 bits, stored once, in the last block.";
        Derivative "derivative" 1 Reads "Of a float. `imm` bit 0: along y; bit 1: fine.";
        Image "image" -1 Reads "Reads or queries an image. See [`crate::attr::Image`].";
        ImageWrite "imagewrite" -1 Writes "An image store or atomic. See [`crate::attr::Image`].";
    }
}

impl Op {
    /// The name in MIR text.
    pub fn name(self) -> &'static str {
        ROWS[self as usize].0
    }

    /// The number of operands, if it is fixed.
    pub fn arity(self) -> Option<usize> {
        usize::try_from(ROWS[self as usize].1).ok()
    }

    /// What the operation observes or changes.
    pub fn effect(self) -> Effect {
        ROWS[self as usize].2
    }

    /// How far down the pipeline the operation survives.
    pub fn level(self) -> Level {
        ROWS[self as usize].3
    }
}
