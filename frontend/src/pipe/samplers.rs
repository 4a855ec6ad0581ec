//! Immutable samplers. One with a YCbCr conversion has six dwords after its descriptor, of which the first two say
//! all that is not in the planes' own descriptors.

use gcnc_pipeline::{ColourModel, Conversion, ImmutableSampler, Swizzle};

use super::fields::integer;
use super::{Fields, Result};

const MODELS: [ColourModel; 5] =
    [ColourModel::Rgb, ColourModel::Identity, ColourModel::Bt709, ColourModel::Bt601, ColourModel::Bt2020];
const SWIZZLES: [Swizzle; 7] =
    [Swizzle::Identity, Swizzle::Zero, Swizzle::One, Swizzle::R, Swizzle::G, Swizzle::B, Swizzle::A];
/// In the two dwords: the lowest bit of each of the channels' widths and swizzles, the model, and the planes.
const BITS: [u32; 3] = [0, 5, 10];
const SWIZZLE: [u32; 4] = [15, 18, 21, 24];
const MODEL: u32 = 27;
const PLANES: u32 = 32;

/// Each flag of a conversion, with its bit.
fn flags(conversion: &mut Conversion) -> [(&mut bool, u32); 8] {
    let Conversion {
        subsampled: [half_x, half_y],
        midpoint: [mid_x, mid_y],
        linear_luma,
        linear_chroma,
        explicit,
        narrow,
        ..
    } = conversion;
    [
        (narrow, 30),
        (explicit, 31),
        (linear_luma, 34),
        (linear_chroma, 35),
        (mid_x, 36),
        (mid_y, 37),
        (half_x, 38),
        (half_y, 40),
    ]
}

fn unpack(word: u64) -> Option<Conversion> {
    let (mut conversion, field) =
        (Conversion::default(), |low: u32, width: u32| (word >> low) as usize & ((1 << width) - 1));
    flags(&mut conversion).into_iter().for_each(|(flag, bit)| *flag = field(bit, 1) == 1);
    (conversion.planes, conversion.bits) = (field(PLANES, 2) as u32, BITS.map(|low| field(low, 5) as u32));
    conversion.model = *MODELS.get(field(MODEL, 3))?;
    for (swizzle, low) in conversion.swizzle.iter_mut().zip(SWIZZLE) {
        *swizzle = *SWIZZLES.get(field(low, 3))?;
    }
    Some(conversion)
}

/// The dwords that stand for a sampler in a file.
pub fn sampler_words(sampler: &ImmutableSampler) -> Vec<u32> {
    let Some(mut conversion) = sampler.conversion else { return sampler.words.into() };
    let swizzles = conversion.swizzle.map(|swizzle| swizzle as u32).into_iter().zip(SWIZZLE);
    let numbers = conversion
        .bits
        .into_iter()
        .zip(BITS)
        .chain(swizzles)
        .chain([(conversion.model as u32, MODEL), (conversion.planes, PLANES)]);
    let fields = numbers.chain(flags(&mut conversion).map(|(flag, bit)| (u32::from(*flag), bit)));
    let word = fields.fold(0, |word, (value, low)| word | u64::from(value) << low);
    [&sampler.words[..], &[word as u32, (word >> 32) as u32, 0, 0, 0, 0]].concat()
}

/// The samplers of one `descriptorRangeValue`.
pub fn read(fields: &mut Fields, key: &str) -> Result<Vec<ImmutableSampler>> {
    let [set, binding, count, _] =
        ["set", "binding", "arraySize", "visibility"].map(|name| fields.number(&format!("{key}.{name}")));
    let (set, binding, count) = (set?.unwrap_or(0), binding?.unwrap_or(0), count?.unwrap_or(1));
    let dwords = match fields.text(&format!("{key}.type")).unwrap_or("") {
        "DescriptorSampler" | "DescriptorCombinedTexture" => 4,
        "DescriptorYCbCrSampler" => 10,
        kind => return Err(fields.error(key, &format!("has the unsupported type `{kind}`"))),
    };
    let lists = ["uintData", "intData"].map(|name| fields.text(&format!("{key}.{name}")).unwrap_or(""));
    let numbers = lists.into_iter().flat_map(|list| list.split(',')).map(str::trim).filter(|text| !text.is_empty());
    let data: Option<Vec<u32>> = numbers.map(|text| integer(text).map(|bits| bits as u32)).collect();
    let data = data.filter(|data| data.len() as u64 == u64::from(count) * dwords as u64);
    let data = data.ok_or_else(|| fields.error(key, &format!("does not have {dwords} numbers for each sampler")))?;
    let sampler = |(data, element): (&[u32], u32)| {
        let conversion = match data[4..] {
            [low, high, ..] => Some(unpack(u64::from(low) | u64::from(high) << 32)?),
            _ => None,
        };
        Some(ImmutableSampler { set, binding, element, words: *data.first_chunk()?, conversion })
    };
    let samplers: Option<_> = data.chunks(dwords).zip(0..).map(sampler).collect();
    samplers.ok_or_else(|| fields.error(key, "has an unknown colour model or swizzle"))
}
