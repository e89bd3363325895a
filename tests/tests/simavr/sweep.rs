//! Programs that put every operand through one instruction.
//!
//! The results would not fit in SRAM, so each row of 256 is hashed to a byte: the one at
//! `ROWS + 256 * flags + first operand`, where `flags` is the incoming Z and C. The hash steps
//! through a permutation, so one wrong result in a row always shows.

use radio_channel::Key;

use crate::code::{Code, SREG, X, Z, form};

const ROWS: u16 = 0x200;
/// A byte address in flash, on a boundary of 256.
const PERMUTATION: u16 = 0x4000;

const RESULT: u16 = 16;
const SECOND: u16 = 17;
const FLAGS_OUT: u16 = 18;
const FLAGS_IN: u16 = 19;
/// The low byte of the row's address.
const FIRST: u16 = X;
/// The low byte of the address in the permutation.
const HASH: u16 = Z;

pub fn program(name: &str) -> Vec<u8> {
    let form = form(name);
    let mut code = Code::default();
    code.load_pair(X, ROWS);
    code.load(FLAGS_IN, 0);
    let row = code.here();
    code.load_pair(Z, PERMUTATION);
    if form.has('k') {
        (0..256).for_each(|constant| case(&mut code, name, constant, FLAGS_IN));
    } else {
        // With no second operand, that register runs through every value of SREG.
        let start = code.here();
        case(&mut code, name, 0, if form.has('r') { FLAGS_IN } else { SECOND });
        code.emit("inc", &[('d', SECOND)]);
        code.repeat_unless_zero(start);
    }
    code.emit("st X+", &[('d', HASH)]);
    code.emit("mov", &[('d', FLAGS_IN), ('r', X + 1)]);
    code.emit("subi", &[('d', FLAGS_IN), ('k', ROWS >> 8)]);
    code.emit("cpi", &[('d', FLAGS_IN), ('k', if form.has('k') || form.has('r') { 4 } else { 1 })]);
    code.repeat_unless_zero(row);
    code.halt();

    let mut flash = code.into_bytes();
    assert!(flash.len() <= PERMUTATION.into());
    flash.resize(PERMUTATION.into(), 0xFF);
    let mut permutation: Vec<u8> = (0..=255).collect();
    permutation.sort_by_key(|&byte| Key::new(byte.into(), "permutation").below(u64::MAX));
    [flash, permutation].concat()
}

fn case(code: &mut Code, name: &str, constant: u16, flags: u16) {
    code.emit("mov", &[('d', RESULT), ('r', FIRST)]);
    code.emit("out", &[('a', SREG), ('d', flags)]);
    code.emit(name, &[('d', RESULT), ('r', SECOND), ('k', constant)]);
    code.emit("in", &[('a', SREG), ('d', FLAGS_OUT)]);
    let outputs: &[u16] = if name.contains("mul") { &[0, 1, FLAGS_OUT] } else { &[RESULT, FLAGS_OUT] };
    for &output in outputs {
        code.emit("eor", &[('d', HASH), ('r', output)]);
        code.emit("lpm Z", &[('d', HASH)]);
    }
}
