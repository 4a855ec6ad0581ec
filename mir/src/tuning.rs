//! The switches and thresholds of the optimisations, here and in the back end.

macro_rules! techniques {
    ($($variant:ident $name:literal $doc:literal;)*) => {
        /// An optimisation that can be switched off.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Technique { $(#[doc = $doc] $variant,)* }

        impl Technique {
            /// Every technique.
            pub const ALL: &[Technique] = &[$(Technique::$variant,)*];

            /// Its name on the command line.
            pub fn name(self) -> &'static str {
                [$($name,)*][self as usize]
            }

            /// What it does.
            pub fn about(self) -> &'static str {
                [$($doc,)*][self as usize]
            }
        }
    };
}

techniques! {
    Algebra "algebra" "Applies algebraic rules while building.";
    Unroll "unroll" "Unrolls loops.";
    Promote "promote" "Keeps private arrays in registers, and large constant ones in the code object.";
    Forward "forward" "Replaces loads by earlier loads and stores.";
    DeadStores "dead-stores" "Removes stores that later ones overwrite.";
    ScalarLoads "scalar-loads" "Reads memory that nothing has written yet through the scalar cache.";
    Attributor "attributor" "Uses ranges, and the values that variables can hold.";
    IfConvert "if-convert" "Turns short branches into selects.";
    Hoist "hoist" "Moves work and loads out of loops.";
    Sink "sink" "Moves work towards its uses.";
    Merge "merge" "Merges neighbouring loads and stores.";
    Combine "combine" "Selects fused and three-operand forms, modifiers and address offsets.";
    Packed "packed" "Computes two 16-bit values in one instruction.";
    SubDword "sdwa" "Reads bytes and halves of registers in place.";
    Dpp "dpp" "Reads other lanes' operands in place.";
    Schedule "schedule" "Issues loads early and fills waits with other work, within an occupancy target.";
    Clauses "clauses" "Marks runs of loads as clauses.";
    LaneLiveness "lane-liveness" "Frees a VGPR in branches whose lanes do not need it.";
    Nsa "nsa" "Leaves image addresses in scattered registers.";
    Rematerialise "remat" "Loads constants again rather than spill them.";
}

impl Technique {
    /// The technique of that name.
    pub fn by_name(name: &str) -> Option<Technique> {
        Technique::ALL.iter().copied().find(|technique| technique.name() == name)
    }
}

/// Which optimisations run, and how eagerly. By default all do.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Tuning {
    disabled: u64,
    /// The size up to which loops are unrolled, in instructions. By default 150 in compute and 700 in graphics.
    pub unroll_threshold: Option<u32>,
    /// Thresholds of single loops, which win over hints: the loop's index in program order, then its threshold.
    pub loop_thresholds: Vec<(u32, u32)>,
    /// Whether to verify MIR after every pass, and each register allocation. Debug builds always do.
    pub verify: bool,
    /// The passes over MIR, to which one can add one's own.
    pub passes: crate::Passes,
}

impl Tuning {
    /// Whether a technique is on.
    #[inline]
    pub fn has(&self, technique: Technique) -> bool {
        self.disabled >> technique as u32 & 1 == 0
    }

    /// Switches a technique on or off.
    pub fn set(&mut self, technique: Technique, on: bool) {
        self.disabled = self.disabled & !(1 << technique as u32) | u64::from(!on) << technique as u32;
    }

    /// Whether checks are on, by request or by the build.
    pub fn verifies(&self) -> bool {
        self.verify || cfg!(debug_assertions)
    }
}
