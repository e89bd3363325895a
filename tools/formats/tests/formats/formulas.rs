use std::f64::consts::{E, FRAC_PI_4, PI, TAU};

use bitmote_formats::formula::{Formula, split_terms};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const NAMES: [&str; 4] = ["x", "seconds", "0:count", "minimum"];
const VALUES: [f64; 4] = [3.0, 1.0, 8.0, 5.0];

fn value(text: &str) -> f64 {
    Formula::new(text, &NAMES).unwrap().value(&VALUES)
}

#[test]
fn precedence_is_ordinary() {
    #[rustfmt::skip]
    let cases = [
        ("-2^2", -4.0), ("2^3^2", 512.0), ("2^-1", 0.5), ("2^-1^2", 0.5), ("2**3", 8.0), ("(-2)^2", 4.0),
        ("1e-3", 0.001), ("1.5E+2", 150.0), (".5+1.", 1.5), ("8/4*2", 4.0), ("8/4/2", 1.0), ("9-3-2", 4.0),
        ("--x", 3.0), ("2*-3", -6.0), ("2^-1*4", 2.0), ("-x^2+1", -8.0), ("{0:count} / 2", 4.0), ("minimum", 5.0),
    ];
    for (text, expected) in cases {
        assert_eq!(value(text), expected, "{text}");
    }
}

#[test]
fn functions_and_constants_keep_their_meaning() {
    let ln2 = 2f64.ln();
    #[rustfmt::skip]
    let cases = [
        ("exp(-seconds^2)", 1.0 / E), ("PI+π", TAU), ("TAU-τ+E/e", 1.0), ("abs(-2)", 2.0), ("signum(0)", 1.0),
        ("floor(-1.5)", -2.0), ("ceil(1.2)", 2.0), ("round(2.5)", 3.0), ("trunc(-1.5)", -1.0),
        ("fract(-1.25)", -0.25), ("sqrt 16", 4.0), ("cbrt(-8)", -2.0), ("log(e)", 1.0), ("ln(2)", ln2),
        ("log2(8)", 3.0), ("log10(1000)", 3.0), ("sin(PI/6)", 0.5), ("cos(PI/3)", 0.5), ("tan(PI/4)", 1.0),
        ("asin(1)", PI / 2.0), ("acos(-1)", PI), ("atan(1)", FRAC_PI_4), ("atan2(1, -1)", 3.0 * FRAC_PI_4),
        ("sinh(ln 2)", 0.75), ("cosh(ln 2)", 1.25), ("tanh(ln 2)", 0.6), ("asinh(0.75)", ln2),
        ("acosh(1.25)", ln2), ("atanh(0.6)", ln2), ("sin(PI/6)^2", 0.25), ("min(1, max(2, 3))", 1.0),
        ("max(1, 5, 3)", 5.0), ("1 + 4 min 2", 2.0), ("1 min 5 - 2", 1.0), ("4 max 2 * 3", 6.0), ("abs -x", 3.0),
    ];
    for (text, expected) in cases {
        assert!((value(text) - expected).abs() < 1e-12, "{text} gives {}", value(text));
    }
}

#[test]
fn errors_point_at_the_place() {
    for (text, phrase) in [
        ("", "missing at the end"),
        ("2+*3", "a number or a name is missing at `*3`"),
        ("2x", "`*` is missing at `x`"),
        ("x(2)", "missing after `x`"),
        ("(1+2", "`)` is missing"),
        ("1+2)", "no `(` matches"),
        ("0,5", "decimals take a point"),
        ("1.2.3", "not a number"),
        ("{x", "`}` is missing"),
        ("x % 2", "`%` has no meaning"),
        ("secnods", "did you mean `seconds`"),
        ("pi", "did you mean `PI`"),
        ("sqtr(2)", "did you mean `sqrt`"),
        ("min(1)", "two operands"),
        (&"(".repeat(1000), "nested"),
        (&"2^".repeat(500), "nested"),
    ] {
        let error = Formula::new(text, &NAMES).err().unwrap();
        assert!(error.contains(phrase), "{error}");
    }
    assert!(Formula::new("2*e", &["e"]).err().unwrap().contains("`{e}`"));
}

#[test]
fn terms_become_names() {
    let (plain, terms) = split_terms("sum(a) / sqrt(mote(1, b)) + {sum(c)}");
    assert_eq!((&*plain, terms.len()), ("{sum(a)} / sqrt({mote(1, b)}) + {sum(c)}", 2));
    let formula = Formula::new("x + minimum", &NAMES).unwrap();
    assert_eq!([0, 1, 2, 3].map(|slot| formula.uses(slot)), [true, false, false, true]);
}

/// The oracle builds a value and its text together, and brackets only what the rules of arithmetic require.
#[derive(Clone, Debug)]
struct Written {
    text: String,
    value: f64,
    /// Sums are 0, products 1, negations 2, powers 3 and the rest 4.
    level: u8,
}

impl Written {
    fn at(&self, level: u8) -> String {
        if self.level < level { format!("({})", self.text) } else { self.text.clone() }
    }
}

fn written() -> impl Strategy<Value = Written> {
    let leaves = vec![("x", 3.0), ("{0:count}", 8.0), ("2", 2.0), ("0.7", 0.7), ("1e-1", 0.1), ("e", E)];
    let leaf =
        prop::sample::select(leaves).prop_map(|(text, value)| Written { text: text.into(), value, level: 4 });
    leaf.prop_recursive(6, 40, 2, |inner| {
        (0..8, inner.clone(), inner).prop_map(|(kind, a, b)| {
            let (text, value, level) = match kind {
                0 => (format!("{}+{}", a.at(0), b.at(1)), a.value + b.value, 0),
                1 => (format!("{} - {}", a.at(0), b.at(1)), a.value - b.value, 0),
                2 => (format!("{}*{}", a.at(1), b.at(2)), a.value * b.value, 1),
                3 => (format!("{}/{}", a.at(1), b.at(2)), a.value / b.value, 1),
                4 => (format!("-{}", a.at(2)), -a.value, 2),
                5 => (format!("{}^{}", a.at(4), b.at(2)), a.value.powf(b.value), 3),
                6 => (format!("sin({})", a.text), a.value.sin(), 4),
                _ => (format!("atan2({},{})", a.text, b.text), a.value.atan2(b.value), 4),
            };
            Written { text, value, level }
        })
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 5000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn a_written_formula_has_its_value(written in written()) {
        let found = value(&written.text);
        prop_assert!(found == written.value || found.is_nan() && written.value.is_nan());
    }

    #[test]
    fn no_text_panics(text in "([-+*/^(){},.0-9eπx −]|min|sin|sum){0,12}") {
        let _ = Formula::new(&split_terms(&text).0, &NAMES).map(|formula| formula.value(&VALUES));
    }
}
