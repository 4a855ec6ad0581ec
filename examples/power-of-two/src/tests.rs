use gcnc::run::Toolchain;
use gcnc_runner::driver::{self, Binding, Device, Dispatch, Resource};

use super::*;

const NUMBERS: std::ops::Range<u32> = 1_000_000..1_000_064;

fn in_base(base: u32) -> Vec<u32> {
    let source = DIGITS.replace("*= 4", &format!("*= {base}")).replace("(4 *", &format!("({base} *"));
    to_spirv(&source, "digits.comp".as_ref()).unwrap()
}

#[test]
fn the_emulator_gets_the_right_sums() {
    for base in [2, 3, 4, 6] {
        let mut device = Device::default();
        let buffer = device.create_buffer(NUMBERS.flat_map(u32::to_le_bytes).collect());
        let job = Dispatch {
            shader: driver::Shader { spirv: in_base(base), entry: "main".into(), ..Default::default() },
            bindings: vec![Binding { set: 0, binding: 0, resources: vec![Resource::Buffer(buffer.into())] }],
            groups: [1; 3],
            ..Default::default()
        };
        device.dispatch(&job, &Toolchain(with_our_pass().unwrap())).unwrap();
        let sum = |number: u32| (0..=number.ilog(base)).map(|digit| number / base.pow(digit) % base).sum::<u32>();
        assert_eq!(device.buffer(buffer).bytes, NUMBERS.map(sum).flat_map(u32::to_le_bytes).collect::<Vec<_>>());
    }
}

#[test]
fn only_powers_of_two_lose_their_division() {
    let divides = |base| report(&in_base(base)).unwrap().contains("v_rcp");
    assert_eq!([2, 3, 4, 6].map(divides), [false, true, false, true]);
}

#[test]
fn the_tutorial_quotes_this_crate() {
    let unindented = |text: &str| text.lines().map(str::trim).collect::<Vec<_>>().join("\n");
    let sources = [
        include_str!("attribute.rs"),
        include_str!("pass.rs"),
        include_str!("main.rs"),
        include_str!("tests.rs"),
        DIGITS,
    ];
    let blocks = include_str!("../../../docs/passes.md").split("```");
    let quotes: Vec<_> =
        blocks.filter_map(|block| block.strip_prefix("rust\n").or(block.strip_prefix("glsl\n"))).collect();
    assert!(quotes.len() >= 4);
    for quote in quotes {
        assert!(sources.iter().any(|source| unindented(source).contains(&unindented(quote))), "{quote}");
    }
}
