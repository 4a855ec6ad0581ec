//! Sets of the dwords that pass between stages.

/// A set of dwords, each named by a location and a component.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub struct Dwords([u64; 4]);

impl Dwords {
    /// All of the locations that a mask has a bit for.
    pub fn whole(locations: u64) -> Dwords {
        Dwords([locations; 4])
    }

    /// Adds one.
    pub fn insert(&mut self, location: u32, component: u32) {
        self.0[component as usize] |= 1 << location;
    }

    /// Whether it has one.
    pub fn contains(self, location: u32, component: u32) -> bool {
        self.0[component as usize] >> location & 1 != 0
    }

    /// Those in either set.
    pub fn union(self, other: Dwords) -> Dwords {
        Dwords(std::array::from_fn(|component| self.0[component] | other.0[component]))
    }

    /// Those in both sets.
    pub fn intersection(self, other: Dwords) -> Dwords {
        Dwords(std::array::from_fn(|component| self.0[component] & other.0[component]))
    }

    /// Those that are not in another set.
    pub fn without(self, other: Dwords) -> Dwords {
        self.intersection(Dwords(other.0.map(|mask| !mask)))
    }

    /// Whether it has none.
    pub fn is_empty(self) -> bool {
        self.locations() == 0
    }

    /// How many it has before one.
    pub fn rank(self, location: u32, component: u32) -> u32 {
        self.within((1 << location) - 1).count() + rank(self.components(location).into(), component)
    }

    /// Those at the locations that a mask has a bit for.
    pub fn within(self, locations: u64) -> Dwords {
        Dwords(self.0.map(|mask| mask & locations))
    }

    /// A bit for each location that has a dword in the set.
    pub fn locations(self) -> u64 {
        self.0.into_iter().fold(0, |all, mask| all | mask)
    }

    /// A bit for each of a location's components that is in the set.
    pub fn components(self, location: u32) -> u32 {
        (0..4).map(|component| u32::from(self.contains(location, component)) << component).sum()
    }

    /// How many it has.
    pub fn count(self) -> u32 {
        self.0.into_iter().map(u64::count_ones).sum()
    }

    /// Each location and component, in order.
    pub fn iter(self) -> impl Iterator<Item = (u32, u32)> + Clone {
        bits(self.locations()).flat_map(move |location| {
            bits(self.components(location).into()).map(move |component| (location, component))
        })
    }
}

/// The numbers of a mask's set bits.
pub fn bits(mut mask: u64) -> impl Iterator<Item = u32> + Clone {
    std::iter::from_fn(move || {
        let lowest = (mask != 0).then(|| mask.trailing_zeros());
        mask &= mask.wrapping_sub(1);
        lowest
    })
}

/// How many bits of a mask are set below one.
pub fn rank(mask: u64, bit: u32) -> u32 {
    (mask & ((1 << bit) - 1)).count_ones()
}

/// The parameter that a location has if each of some has one. Those of primitives follow at least one of vertices.
pub fn parameter_number(locations: u64, per_primitive: u64, location: u32) -> u32 {
    let of_vertices = locations & !per_primitive;
    match per_primitive >> location & 1 {
        0 => rank(of_vertices, location),
        _ => of_vertices.count_ones().max(1) + rank(locations & per_primitive, location),
    }
}
