//! A slow, obvious walker over instructions, which checks the quick one over versions.

use cranelift_entity::EntityRef;
use rustc_hash::FxHashSet;

use super::{Location, MemorySsa, Version};
use crate::{Effect, Value};

impl MemorySsa<'_> {
    /// Whether every path back from an access meets `answer` before anything that may change the location.
    pub fn is_sound(&self, access: Value, location: &Location, answer: Version) -> bool {
        let (function, cfg) = (self.function, self.cfg);
        // An instruction to look behind, and whether the path has passed the definition of the location's address.
        let mut paths = vec![(access, false)];
        let mut seen = FxHashSet::default();
        while let Some((at, redefined)) = paths.pop() {
            let block = cfg.block_of(at);
            let before: Vec<Value> = match function[block].preds[..] {
                _ if at != function[block].first() => vec![Value::new(at.index() - 1)],
                _ if answer == Version::Phi(block) => continue,
                [] if answer != Version::Entry => return false,
                ref preds => preds.iter().map(|&pred| function[pred].terminator()).collect(),
            };
            for value in before.into_iter().filter(|&value| answer != Version::After(value)) {
                let writes = function[value].op.effect() == Effect::Writes;
                if writes && self.clobbers(value, location, redefined.then(|| Value::new(0))) {
                    return false;
                }
                let next = (value, redefined || [location.base, location.descriptor].contains(&Some(value)));
                paths.extend(seen.insert(next).then_some(next));
            }
        }
        true
    }
}
