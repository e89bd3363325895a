//! What each instruction means, written once for the interpreter and the translator.
//!
//! An instruction changes no state before its first memory access, so that translated code can
//! hand it whole to the interpreter.

use super::{Flag, Flag::*, Instruction, Op, Operator, Value, Word};

type Val<M> = Value<<M as Machine>::Word>;

pub(crate) trait Machine: Sized {
    type Word: Word;

    fn constant(&self, value: u32) -> Val<Self>;
    fn register(&mut self, index: u8) -> Val<Self>;
    /// Stores the low byte of `value`.
    fn set_register(&mut self, index: u8, value: Val<Self>);
    /// Only the low byte of a raw flag counts.
    fn raw_flag(&mut self, flag: Flag) -> Val<Self>;
    fn set_raw_flag(&mut self, flag: Flag, raw: Val<Self>);
    /// Sets I to 1 or 0. If it rises, one more instruction runs before any interrupt.
    fn set_interrupt_flag(&mut self, enabled: Val<Self>);
    fn rampz(&mut self) -> Val<Self>;
    fn set_rampz(&mut self, value: Val<Self>);

    /// Reads the data space in the instruction's first cycle (0) or its second (1).
    fn load(&mut self, address: Val<Self>, cycle: u8) -> Val<Self>;
    /// Writes the low byte to the data space, as the instruction ends.
    fn store(&mut self, address: Val<Self>, value: Val<Self>);
    /// [`Self::load`] for an address known to be in I/O space.
    fn read_io(&mut self, address: u16, cycle: u8) -> Val<Self>;
    fn write_io(&mut self, address: u16, value: Val<Self>);
    fn kick_watchdog(&mut self);
    fn load_flash(&mut self, address: Val<Self>) -> Val<Self>;
    fn push(&mut self, value: Val<Self>);
    fn pop(&mut self) -> Val<Self>;

    /// Goes to `target` if `condition` is not zero.
    fn branch(&mut self, condition: Val<Self>, target: u16, extra_cycles: u8);
    fn jump(&mut self, target: Val<Self>);
    /// Announces a jump that is a loop of one instruction if `condition` is not zero.
    fn spin_if(&mut self, condition: Val<Self>);
    /// SLEEP, SPM and the faults, which only the interpreter carries out.
    fn exceptional(&mut self, op: Op);

    #[inline(always)]
    fn flag(&mut self, flag: Flag) -> Val<Self> {
        flag.bit_of(self.raw_flag(flag))
    }

    #[inline(always)]
    fn set_flag(&mut self, flag: Flag, bit: Val<Self>) {
        if flag == I { self.set_interrupt_flag(bit) } else { self.set_raw_flag(flag, flag.raw(bit)) }
    }

    #[inline(always)]
    fn set_sreg(&mut self, value: Val<Self>) {
        for flag in Flag::ALL {
            self.set_flag(flag, value.bit(flag as u32));
        }
    }

    #[inline(always)]
    fn pair(&mut self, low: u8) -> Val<Self> {
        self.register(low) | self.register(low + 1) << 8
    }

    #[inline(always)]
    fn set_pair(&mut self, low: u8, value: Val<Self>) {
        self.set_register(low, value);
        self.set_register(low + 1, value >> 8);
    }

    /// The low byte goes first, so the address lies big-endian in memory.
    #[inline(always)]
    fn push_address(&mut self, address: u16) {
        self.push(self.constant(u32::from(address & 0xFF)));
        self.push(self.constant(u32::from(address >> 8)));
    }
}

static BITS: [u32; 8] = [1, 2, 4, 8, 16, 32, 64, 128];

/// Executes `instruction`, which is at word address `pc`.
#[inline(always)]
pub(crate) fn execute<M: Machine>(m: &mut M, instruction: Instruction, pc: u16) {
    let Instruction { op, d, r, k, .. } = instruction;
    let (constant, zero) = (m.constant(k.into()), m.constant(0));
    let next = pc.wrapping_add(instruction.words.into());
    // This is a closure, so that the interpreter does not compute it before every instruction.
    let mask = || BITS[usize::from(r & 7)];

    macro_rules! update {
        (|$a:ident| $result:expr) => {{
            let $a = m.register(d);
            let result = $result;
            m.set_register(d, result);
        }};
        (|$a:ident, $b:ident| $result:expr) => {{
            let $b = m.register(r);
            update!(|$a| $result)
        }};
    }
    macro_rules! skip_if {
        ($value:expr, $operator:ident) => {{
            let condition = $value.compare(Operator::$operator, 0);
            // A skip takes one cycle for each word passed over.
            m.branch(condition, k, k.wrapping_sub(next) as u8);
        }};
    }

    match op {
        Op::Nop => {}
        Op::Ldi => m.set_register(d, constant),
        Op::Mov => copy(m, d, r),
        Op::Movw => {
            copy(m, d, r);
            copy(m, d + 1, r + 1);
        }

        Op::Add => update!(|a, b| add(m, a, b, false)),
        Op::Adc => update!(|a, b| add(m, a, b, true)),
        Op::Sub => update!(|a, b| subtract(m, a, b, false)),
        Op::Sbc => update!(|a, b| subtract(m, a, b, true)),
        Op::Subi => update!(|a| subtract(m, a, constant, false)),
        Op::Sbci => update!(|a| subtract(m, a, constant, true)),
        Op::Neg => update!(|a| subtract(m, zero, a, false)),
        Op::Cp | Op::Cpc => {
            let (a, b) = (m.register(d), m.register(r));
            subtract(m, a, b, op == Op::Cpc);
        }
        Op::Cpi => {
            let a = m.register(d);
            subtract(m, a, constant, false);
        }
        Op::Adiw => {
            let a = m.pair(d);
            let result = a + constant;
            set_wide_result(m, d, result, (a ^ result) & result);
        }
        Op::Sbiw => {
            let a = m.pair(d);
            let result = a - constant;
            set_wide_result(m, d, result, (a ^ result) & a);
        }
        Op::Inc => update!(|a| with_flags(m, a + 1, (a ^ (a + 1)) & (a + 1))),
        Op::Dec => update!(|a| with_flags(m, a - 1, (a ^ (a - 1)) & a)),

        Op::And => update!(|a, b| with_flags(m, a & b, zero)),
        Op::Or => update!(|a, b| with_flags(m, a | b, zero)),
        Op::Eor => update!(|a, b| with_flags(m, a ^ b, zero)),
        Op::Andi => update!(|a| with_flags(m, a & constant, zero)),
        Op::Ori => update!(|a| with_flags(m, a | constant, zero)),
        Op::Com => {
            m.set_raw_flag(C, zero + 1);
            update!(|a| with_flags(m, a ^ 0xFF, zero));
        }
        Op::Asr => update!(|a| shift_right(m, a, a & 0x80)),
        Op::Lsr => update!(|a| shift_right(m, a, zero)),
        Op::Ror => {
            let top = m.flag(C) << 7;
            update!(|a| shift_right(m, a, top));
        }
        Op::Swap => update!(|a| a << 4 | a >> 4),

        Op::Mul => multiply(m, d, r, [false, false], 0),
        Op::Muls => multiply(m, d, r, [true, true], 0),
        Op::Mulsu => multiply(m, d, r, [true, false], 0),
        Op::Fmul => multiply(m, d, r, [false, false], 1),
        Op::Fmuls => multiply(m, d, r, [true, true], 1),
        Op::Fmulsu => multiply(m, d, r, [true, false], 1),

        Op::Bset | Op::Bclr => m.set_flag(Flag::ALL[usize::from(r & 7)], zero + u32::from(op == Op::Bset)),
        Op::Bst => {
            let bit = m.register(d).bit(r.into());
            m.set_flag(T, bit);
        }
        Op::Bld => update!(|a| a & !mask() | m.flag(T) << u32::from(r)),

        Op::Lds => load_register(m, d, constant),
        Op::Sts => store_register(m, d, constant),
        Op::Ldd => {
            let address = (m.pair(r) + constant) & 0xFFFF;
            load_register(m, d, address);
        }
        Op::Std => {
            let address = (m.pair(r) + constant) & 0xFFFF;
            store_register(m, d, address);
        }
        Op::LdIncrement | Op::LdDecrement => {
            let (address, pointer) = stepped_pointer(m, r, op == Op::LdIncrement);
            let value = m.load(address, 1);
            m.set_pair(r, pointer);
            m.set_register(d, value);
        }
        Op::StIncrement | Op::StDecrement => {
            let (address, pointer) = stepped_pointer(m, r, op == Op::StIncrement);
            store_register(m, d, address);
            m.set_pair(r, pointer);
        }
        Op::Push => {
            let value = m.register(d);
            m.push(value);
        }
        Op::Pop => {
            let value = m.pop();
            m.set_register(d, value);
        }
        Op::Lpm | Op::LpmIncrement | Op::Elpm | Op::ElpmIncrement => {
            let is_extended = matches!(op, Op::Elpm | Op::ElpmIncrement);
            let address = m.pair(r) | if is_extended { m.rampz() << 16 } else { zero };
            let value = m.load_flash(address);
            if matches!(op, Op::LpmIncrement | Op::ElpmIncrement) {
                m.set_pair(r, address + 1);
            }
            if op == Op::ElpmIncrement {
                m.set_rampz((address + 1).bit(16));
            }
            m.set_register(d, value);
        }

        Op::In => {
            let value = m.read_io(k, 0);
            m.set_register(d, value);
        }
        Op::Out => {
            let value = m.register(d);
            m.write_io(k, value);
        }
        // The older chips write the whole byte back, which clears any flag read as set.
        Op::Sbi | Op::Cbi => {
            let value = m.read_io(d.into(), 0) & constant;
            m.write_io(d.into(), if op == Op::Sbi { value | mask() } else { value & !mask() });
        }

        Op::Cpse => skip_if!(m.register(d) ^ m.register(r), Equal),
        Op::Sbrc => skip_if!(m.register(d) & mask(), Equal),
        Op::Sbrs => skip_if!(m.register(d) & mask(), NotEqual),
        Op::Sbic => skip_if!(m.read_io(d.into(), 0) & mask(), Equal),
        Op::Sbis => skip_if!(m.read_io(d.into(), 0) & mask(), NotEqual),
        Op::Brbs | Op::Brbc => {
            let condition = m.flag(Flag::ALL[usize::from(r & 7)]) ^ u32::from(op == Op::Brbc);
            if k == pc {
                m.spin_if(condition);
            }
            m.branch(condition, k, 1);
        }
        Op::Jump | Op::Ijmp => {
            let target = if op == Op::Jump { constant } else { m.pair(r) };
            m.spin_if(target.compare(Operator::Equal, pc.into()));
            m.jump(target);
        }
        Op::Call | Op::Icall => {
            let target = if op == Op::Call { constant } else { m.pair(r) };
            m.push_address(next);
            m.jump(target);
        }
        Op::Ret | Op::Reti => {
            let target = m.pop() << 8 | m.pop();
            if op == Op::Reti {
                // One instruction runs after every RETI, even if I was already set.
                m.set_interrupt_flag(zero);
                m.set_interrupt_flag(zero + 1);
            }
            m.jump(target);
        }

        Op::Wdr => m.kick_watchdog(),
        Op::Sleep | Op::Spm | Op::Illegal | Op::Missing | Op::Erased => m.exceptional(op),
    }
}

#[inline(always)]
fn copy<M: Machine>(m: &mut M, to: u8, from: u8) {
    let value = m.register(from);
    m.set_register(to, value);
}

#[inline(always)]
fn load_register<M: Machine>(m: &mut M, index: u8, address: Val<M>) {
    let value = m.load(address, 1);
    m.set_register(index, value);
}

#[inline(always)]
fn store_register<M: Machine>(m: &mut M, index: u8, address: Val<M>) {
    let value = m.register(index);
    m.store(address, value);
}

/// The address used and the pointer afterwards, for post-increment or pre-decrement.
#[inline(always)]
fn stepped_pointer<M: Machine>(m: &mut M, low: u8, increments: bool) -> (Val<M>, Val<M>) {
    let pointer = m.pair(low);
    if increments { (pointer, pointer + 1) } else { ((pointer - 1) & 0xFFFF, pointer - 1) }
}

/// Sets Z, N, V and S. Overflow is bit 7 of `overflow`.
#[inline(always)]
fn with_flags<M: Machine>(m: &mut M, result: Val<M>, overflow: Val<M>) -> Val<M> {
    m.set_raw_flag(Z, result);
    m.set_raw_flag(N, result);
    m.set_raw_flag(V, overflow);
    m.set_raw_flag(S, result ^ overflow);
    result
}

#[inline(always)]
fn add<M: Machine>(m: &mut M, a: Val<M>, b: Val<M>, with_carry: bool) -> Val<M> {
    let result = if with_carry { a + b + m.flag(C) } else { a + b };
    m.set_raw_flag(C, result >> 8);
    m.set_raw_flag(H, a ^ b ^ result);
    with_flags(m, result, (a ^ result) & (b ^ result))
}

/// With carry, Z can only be cleared, so that it covers every byte of a wide subtraction.
#[inline(always)]
fn subtract<M: Machine>(m: &mut M, a: Val<M>, b: Val<M>, with_carry: bool) -> Val<M> {
    let result = if with_carry { a - b - m.flag(C) } else { a - b };
    let nonzero = if with_carry { m.raw_flag(Z) | result } else { result };
    let differing = a ^ b;
    m.set_raw_flag(C, result >> 8);
    m.set_raw_flag(H, differing ^ result);
    with_flags(m, result, differing & (a ^ result));
    m.set_raw_flag(Z, nonzero);
    result
}

/// V is N xor C.
#[inline(always)]
fn shift_right<M: Machine>(m: &mut M, a: Val<M>, top: Val<M>) -> Val<M> {
    m.set_raw_flag(C, a);
    with_flags(m, a >> 1 | top, a << 7 ^ top)
}

/// Overflow is bit 15 of `overflow`.
#[inline(always)]
fn set_wide_result<M: Machine>(m: &mut M, low: u8, result: Val<M>, overflow: Val<M>) {
    let high = with_flags(m, result >> 8, overflow >> 8);
    m.set_raw_flag(Z, result | high);
    m.set_raw_flag(C, result >> 16);
    m.set_pair(low, result);
}

/// C is bit 15 of the product before a fractional multiplication shifts it.
#[inline(always)]
fn multiply<M: Machine>(m: &mut M, d: u8, r: u8, signed: [bool; 2], shift: u32) {
    let widen = |byte: Val<M>, is_signed: bool| if is_signed { (byte ^ 0x80) - 0x80 } else { byte };
    let product = widen(m.register(d), signed[0]) * widen(m.register(r), signed[1]);
    let result = product << shift;
    m.set_raw_flag(C, product >> 15);
    m.set_raw_flag(Z, result | result >> 8);
    m.set_pair(0, result);
}
