//! The text form and the verifier, and single passes on modules written as text.

use gcnc_mir::{Pass, Tuning, parse};

const COUNTER: &str = "mir 1
workgroup 64 1 1
object Workgroup 0 256

function
b0:
    %0 = param.32
    %1 = and.32 %0, 255
    return %1

function strict
b0:
    %0 = laneid.32
    jump -> b1
b1: unroll less
    %1 = phi.32 0, %3
    %2 = call %1
    %3 = callresult.32 %2
    %4 = ult.1 %3, %0
    branch %4 -> b2 b3
b2:
    jump -> b1
b3:
    store 4, 0x1234:16 {space=Workgroup coherent object=1}
    return
";

#[test]
fn text_reads_back_as_it_was_written() {
    assert_eq!(parse(COUNTER).unwrap().to_string(), COUNTER);
    let placed = format!("{:#}", parse(&COUNTER.replace("laneid.32", "laneid.32 @77")).unwrap());
    assert!(placed.contains("laneid.32 @77"));
    assert_eq!(format!("{:#}", parse(&placed).unwrap()), placed);
}

#[test]
fn a_broken_rule_is_named_with_its_line() {
    for (from, to, message) in [
        ("mir 1", "mir 2", "line 1: expected `mir 1`; any later version needs a newer gcnc"),
        ("laneid.32", "lane.32", "line 13: `lane` is no operation"),
        ("laneid.32", "laneid.64", "line 13: the result has the wrong type"),
        ("%3, %0", "%3, %9", "line 19: `%9` is not defined"),
        ("%3, %0", "%3", "line 19: the number of operands is wrong"),
        ("%3, %0", "%3, 1:16", "line 19: an operand has the wrong type"),
        ("call %1", "call %3", "line 17: an operand does not dominate its use"),
        ("call %1", "call %1 {1}", "line 17: the callee must be an earlier function"),
        ("call %1", "call", "line 17: the arguments do not match the callee's parameters"),
        ("callresult.32 %2", "callresult.32 %2 {1}", "line 18: the callee has no such result"),
        ("phi.32 0, %3", "phi.32 %3, %3", "line 16: a phi's operand does not dominate its edge"),
        ("phi.32 0, %3", "phi.32 0", "line 16: a phi needs an operand per predecessor"),
        ("-> b2 b3", "-> b1 b3", "line 20: a header needs just its preheader and latch"),
        ("store 4,", "store 4:64,", "line 24: the address has the wrong type"),
        ("callresult.32 %2", "atomic.32 0, %1 {space=Workgroup combine=Mul}", "line 18: no atomic multiplies"),
        ("coherent", "cohesive", "line 24: `store` takes no `cohesive`"),
        ("%4 = ", "%3 = ", "line 19: `%3` is defined twice"),
    ] {
        assert_eq!(parse(&COUNTER.replace(from, to)).unwrap_err().to_string(), message);
    }
}

#[test]
fn text_without_any_one_word_or_line_is_read_or_refused() {
    let without = |separator: char| {
        let pieces: Vec<&str> = COUNTER.split_inclusive(separator).collect();
        (0..pieces.len()).map(move |index| pieces[..index].concat() + &pieces[index + 1..].concat())
    };
    let refused = without(' ').chain(without('\n')).filter(|text| parse(text).is_err()).count();
    assert!(refused > 50, "{refused}");
}

/// The text of some functions after one pass.
fn after(pass: &str, functions: &str) -> String {
    let mut module = parse(&format!("mir 1\nworkgroup 128 1 1\nobject Workgroup 0 4\n{functions}")).unwrap();
    Pass::by_name(pass).unwrap().run(&mut module, &Tuning::default(), &mut ()).unwrap();
    module.to_string()
}

/// A callee that compares its parameter with 100, and two calls of it.
fn calls(first: &str, second: &str) -> String {
    let text = format!(
        "function
        start:
            %given = param.32
            %small = ult.1 %given, 100
            return %small
        function
        start:
            %lane = laneid.32
            %any = vectorarg.32
            %a = call {first}
            %b = call {second}
            %x = callresult.1 %a
            %y = callresult.1 %b
            %both = and.1 %x, %y
            %word = zext.32 %both
            store 0:64, %word {{space=Global}}
            return"
    );
    after("attributor", &text)
}

#[test]
fn the_attributor_joins_ranges_over_all_callers() {
    let decided = calls("%lane", "99");
    assert!(decided.contains("store 0:64, 1") && !decided.contains("call"), "{decided}");
    for open in [calls("%lane", "100"), calls("%any", "3")] {
        assert!(open.contains("ult.1") && open.contains("zext.32"), "{open}");
    }
}

#[test]
fn the_attributor_follows_a_constant_through_a_callee_and_memory() {
    let module = |stored: &str| {
        format!(
            "function
            start:
                %given = param.32
                store 0, %given {{space=Workgroup object=1}}
                return
            function
            start:
                %lane = laneid.32
                %a = call 7
                %b = call {stored}
                barrier
                %read = load.32 0 {{space=Workgroup object=1}}
                store 0:64, %read {{space=Global}}
                return"
        )
    };
    let (same, different) = (after("attributor", &module("7")), after("attributor", &module("%lane")));
    assert!(same.contains("store 0:64, 7") && !same.contains("space=Workgroup"), "{same}");
    assert!(different.contains("load.32") && different.contains("barrier"), "{different}");
}

#[test]
fn inlining_leaves_one_function() {
    let text = after("inline", &COUNTER[COUNTER.find("function").unwrap()..]);
    assert!(text.matches("function").count() == 1 && !text.contains("call") && text.contains("0x1234:16"), "{text}");
}
