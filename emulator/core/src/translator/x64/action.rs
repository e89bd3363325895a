//! Joins runs of instructions into the wider operations that a compiler split them from.
//!
//! Nothing can see the CPU between two instructions of one action, since a trace is entered only if it ends
//! before the limit, and an action that needs the interpreter hands over before its first instruction.

use super::assembler::Alu;
use super::code_map::CodeMap;
use crate::cpu::{Flag, Instruction, Op};

/// In place of a second register, this says that the operand is the instruction's constant.
const CONSTANT: u8 = u8::MAX;

/// Registers in a row, the lowest byte first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Group {
    pub first: u8,
    pub width: u8,
}

impl Group {
    pub fn byte(first: u8) -> Self {
        Self { first, width: 1 }
    }

    pub fn pair(first: u8) -> Self {
        Self { first, width: 2 }
    }

    #[inline]
    pub fn mask(self) -> u32 {
        ((1 << self.width) - 1) << self.first
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Source {
    Register(u8),
    Constant(u8),
}

/// An operand of 1, 2 or 4 bytes, the lowest first. Those beyond its width mean nothing.
pub(super) type Sources = [Source; 4];

/// The group that the sources are, if they are one.
pub(super) fn as_group(sources: &Sources, width: u8) -> Option<Group> {
    let Source::Register(first) = sources[0] else { return None };
    let is_in_a_row = (1..width).all(|byte| sources[usize::from(byte)] == Source::Register(first + byte));
    is_in_a_row.then_some(Group { first, width })
}

#[derive(Clone, Copy)]
pub(super) struct Binary {
    /// Not `Adc` or `Sbb`.
    pub operation: Alu,
    pub has_carry: bool,
    pub width: u8,
    /// This is a group, which takes the result, unless the operation only compares.
    pub left: Sources,
    pub right: Sources,
    /// The flags that it writes.
    pub flags: u8,
}

#[derive(Clone, Copy)]
pub(super) enum Address {
    Direct(u16),
    /// The pointer in a pair of registers, plus `offset`. The pointer then moves by `step`.
    Pointer {
        register: u8,
        offset: i32,
        step: i32,
    },
}

#[derive(Clone, Copy)]
pub(super) enum Action {
    Single(Instruction),
    Copy {
        to: Group,
        from: u8,
    },
    Binary(Binary),
    /// LSR, ASR or ROR of the highest byte, and ROR of the rest.
    ShiftRight(Op, Group),
    /// A shift by several places with ADD, LSR or ASR, after which a shift by one more sets the flags.
    ShiftBy(Op, Group, u8),
    /// These two are of SRAM.
    Load(Group, Address),
    Store(Group, Address),
    /// The lowest register is pushed first and popped last.
    Push(Group),
    Pop(Group),
}

/// The first action of a run that has no branch or jump, and how many instructions it takes. `run` may be
/// reordered, and `end` is the address after it.
pub(super) fn first_action(map: &CodeMap, run: &mut [(u16, Instruction)], end: u16) -> (Action, usize) {
    hoist_constants(run);
    let first @ Instruction { op, d, r, k, .. } = run[0].1;
    // The most instructions, out of `counts`, of which each follows from the first by its place.
    let chain = |counts: &[u8], follows: &dyn Fn(u8, Instruction) -> bool| {
        let length =
            (1..counts[0]).zip(&run[1..]).take_while(|&(place, &(_, next))| follows(place, next)).count();
        counts.iter().copied().find(|&count| usize::from(count) <= length + 1).unwrap_or(1)
    };
    let [up, down] = [1, -1].map(|way: i32| {
        move |place: u8, next: Instruction| i32::from(next.d) == i32::from(d) + way * i32::from(place)
    });
    let is_ram = |instruction: Instruction| map.program.chip.is_ram(instruction.k);
    // Each access that is logged needs an entry of its own.
    let accesses: &[u8] = if map.probe.logged_accesses.is_empty() { &[4, 2] } else { &[1] };
    let above = |width| Group { first: d, width };
    let below = |width| Group { first: d + 1 - width, width };
    let (action, count) = match op {
        Op::Mov | Op::Movw => {
            let size = if op == Op::Mov { 1 } else { 2 };
            let follows = |place: u8, next: Instruction| {
                let is_overwritten = (d..d + size * place).contains(&next.r);
                (next.op, next.d, next.r) == (op, d + size * place, r + size * place) && !is_overwritten
            };
            let count = chain(if op == Op::Mov { &[4, 2] } else { &[2] }, &follows);
            (Action::Copy { to: above(size * count), from: r }, count)
        }
        Op::Lsr | Op::Asr | Op::Ror => {
            let width = chain(&[4, 2], &|place, next| next.op == Op::Ror && down(place, next));
            (Action::ShiftRight(op, below(width)), width)
        }
        Op::Push => {
            let width = chain(&[8, 4, 2], &|place, next| next.op == op && up(place, next));
            (Action::Push(above(width)), width)
        }
        Op::Pop => {
            let width = chain(&[8, 4, 2], &|place, next| next.op == op && down(place, next));
            (Action::Pop(below(width)), width)
        }
        Op::Lds | Op::Sts if !is_ram(first) => (Action::Single(first), 1),
        _ if let Some(action) = word_at_pointer(run).filter(|_| accesses.len() > 1) => (action, 2),
        Op::Lds | Op::Sts | Op::Ldd | Op::Std => {
            let is_direct = matches!(op, Op::Lds | Op::Sts);
            let is_beside = |next: Instruction| {
                let keeps_pointer = op != Op::Ldd || d & !1 != r && next.d & !1 != r;
                let is_in_step = i32::from(next.k) - i32::from(k) == i32::from(next.d) - i32::from(d);
                (next.op, next.r) == (op, r)
                    && is_in_step
                    && if is_direct { is_ram(next) } else { keeps_pointer }
            };
            let rising = above(chain(accesses, &|place, next| up(place, next) && is_beside(next)));
            let falling = below(chain(accesses, &|place, next| down(place, next) && is_beside(next)));
            let group = if rising.width > 1 { rising } else { falling };
            let lowest = k - u16::from(d - group.first);
            let pointer = Address::Pointer { register: r, offset: lowest.into(), step: 0 };
            let address = if is_direct { Address::Direct(lowest) } else { pointer };
            (
                if matches!(op, Op::Lds | Op::Ldd) { Action::Load } else { Action::Store }(group, address),
                group.width,
            )
        }
        Op::LdIncrement | Op::StIncrement | Op::LdDecrement | Op::StDecrement => {
            let rises = matches!(op, Op::LdIncrement | Op::StIncrement);
            let width = chain(accesses, &|place, next| {
                let is_in_order = if rises { up(place, next) } else { down(place, next) };
                (next.op, next.r) == (op, r) && is_in_order && d & !1 != r && next.d & !1 != r
            });
            let (group, step) =
                if rises { (above(width), width.into()) } else { (below(width), -i32::from(width)) };
            let address = Address::Pointer { register: r, offset: step.min(0), step };
            (
                if matches!(op, Op::LdIncrement | Op::LdDecrement) { Action::Load } else { Action::Store }(
                    group, address,
                ),
                width,
            )
        }
        Op::Adiw | Op::Sbiw => {
            let operation = if op == Op::Adiw { Alu::Add } else { Alu::Sub };
            let left = [0, 1, 2, 3].map(|byte| Source::Register(d + byte));
            let right = [k as u8, 0, 0, 0].map(Source::Constant);
            let flags = map.at(run[0].0).effects.flags_written;
            (Action::Binary(Binary { operation, has_carry: false, width: 2, left, right, flags }), 1)
        }
        _ => binary(map, run, end)
            .map_or((Action::Single(first), 1), |(binary, count)| (Action::Binary(binary), count)),
    };
    (action, count.into())
}

/// What an instruction with two operands does, whether it takes the carry, and its second operand.
fn as_binary(Instruction { op, r, k, .. }: Instruction) -> Option<(Alu, bool, Source)> {
    use Op::*;
    let operation = match op {
        Add | Adc => Alu::Add,
        Sub | Sbc | Subi | Sbci => Alu::Sub,
        Cp | Cpc | Cpi => Alu::Cmp,
        And | Andi => Alu::And,
        Or | Ori => Alu::Or,
        Eor => Alu::Xor,
        _ => return None,
    };
    let is_immediate = matches!(op, Subi | Sbci | Cpi | Andi | Ori);
    let right = if is_immediate || r == CONSTANT { Source::Constant(k as u8) } else { Source::Register(r) };
    Some((operation, matches!(op, Adc | Sbc | Sbci | Cpc), right))
}

/// X has no displacement, so compilers reach a word there with one access that moves it and one that does not.
fn word_at_pointer(run: &[(u16, Instruction)]) -> Option<Action> {
    use Op::*;
    let [(_, first), (_, second), ..] = *run else { return None };
    let (make, low, step): (fn(Group, Address) -> Action, _, i32) = match (first, second) {
        (Instruction { op: LdIncrement, .. }, Instruction { op: Ldd, k: 0, .. }) => {
            (Action::Load, first.d, 1)
        }
        (Instruction { op: StIncrement, .. }, Instruction { op: Std, k: 0, .. }) => {
            (Action::Store, first.d, 1)
        }
        (Instruction { op: Std, k: 0, .. }, Instruction { op: StDecrement, .. }) => {
            (Action::Store, second.d, -1)
        }
        _ => return None,
    };
    let is_word = i32::from(second.d) - i32::from(first.d) == step && first.r == second.r;
    let address = Address::Pointer { register: first.r, offset: step.min(0), step };
    (is_word && Group::pair(low).mask() & Group::pair(first.r).mask() == 0)
        .then(|| make(Group::pair(low), address))
}

/// Where an instruction has no form with a constant, compilers put an LDI before it, in the middle of a wide
/// operation. This gives such instructions their constants, and moves the LDIs to the front.
fn hoist_constants(run: &mut [(u16, Instruction)]) {
    let (start, mut hoisted, mut place) = (run[0].0, 0, 0);
    while place - hoisted < 4 {
        match run[place..] {
            [(_, Instruction { op: Op::Ldi, d, k, .. }), (_, user), ..]
                if as_binary(user).is_some_and(|(.., source)| source == Source::Register(d))
                    && user.d != d
                    && run[hoisted..place].iter().all(|&(_, earlier)| {
                        earlier.d != d
                            && as_binary(earlier).is_some_and(|(.., source)| source != Source::Register(d))
                    }) =>
            {
                (run[place].0, run[place + 1].1) = (start, Instruction { r: CONSTANT, k, ..user });
                run[hoisted..=place].rotate_right(1);
                (hoisted, place) = (hoisted + 1, place + 2);
            }
            [(_, next), ..] if as_binary(next).is_some() => place += 1,
            _ => break,
        }
    }
}

/// How a run shifts a group by one place, if that is all that it does.
pub(super) fn as_shift(map: &CodeMap, run: &mut [(u16, Instruction)], end: u16) -> Option<(Op, Group)> {
    match first_action(map, run, end) {
        (_, count) if count < run.len() => None,
        (Action::ShiftRight(op @ (Op::Lsr | Op::Asr), group), _) => Some((op, group)),
        (Action::Binary(Binary { operation: Alu::Add, has_carry: false, width, left, right, .. }), _) => {
            as_group(&left, width)
                .filter(|&group| Some(group) == as_group(&right, width))
                .map(|group| (Op::Add, group))
        }
        _ => None,
    }
}

fn binary(map: &CodeMap, run: &[(u16, Instruction)], end: u16) -> Option<(Binary, u8)> {
    let (operation, has_carry, source) = as_binary(run[0].1)?;
    let (d, is_sum) = (run[0].1.d, matches!(operation, Alu::Add | Alu::Sub | Alu::Cmp));
    let (mut left, mut right, mut count) = ([Source::Register(d); 4], [source; 4], 1);
    for &(_, next) in run[1..].iter().take(3) {
        let Some((its_operation, its_carry, source)) = as_binary(next) else { break };
        let is_result = |source| matches!(source, Source::Register(index) if (d..d + count).contains(&index));
        let fits = operation == Alu::Cmp || next.d == d + count && !is_result(source);
        if (its_operation, its_carry) != (operation, is_sum) || !fits {
            break;
        }
        (left[usize::from(count)], right[usize::from(count)]) = (Source::Register(next.d), source);
        count += 1;
    }
    let is_whole = |sources: &Sources, width: u8| {
        let is_constant = |source: &Source| matches!(source, Source::Constant(_));
        as_group(sources, width).is_some() || sources[..width.into()].iter().all(is_constant)
    };
    // The host's carry must last until it is used, so nothing can be worked out beforehand.
    let keeps_carry = |width: u8| {
        let next = run.get(usize::from(width)).map_or(end, |&(pc, _)| pc);
        is_whole(&left, width) && is_whole(&right, width) && map.at(next).live_flags & Flag::H.mask() == 0
    };
    let is_allowed = |&width: &u8| match (is_sum, has_carry) {
        _ if width > count || width == 3 && (operation != Alu::Cmp || has_carry) => false,
        (true, true) => keeps_carry(width),
        (true, false) => true,
        (false, _) => is_whole(&right, width),
    };
    let count = [4, 3, 2].into_iter().find(is_allowed).unwrap_or(1);
    if count == 3 {
        // A byte of zeros below both operands changes no flag.
        [left, right] = [left, right].map(|[low, middle, high, _]| [Source::Constant(0), low, middle, high]);
    }
    let flags = map.at(run[0].0).effects.flags_written;
    Some((Binary { operation, has_carry, width: count.next_power_of_two(), left, right, flags }, count))
}
