"""Lets GDB unwind out of any AVR interrupt handler.

GDB's own unwinder goes by prologues, and misjudges a handler's frame once its prologue has run.
This follows the code forwards instead, counting the stack until it comes to a RETI.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import gdb
import gdb.unwinder

RAM = 0x800000
SPL = 0x3D
FRAME_POINTER = 28
MAX_INSTRUCTIONS = 4000
RET, RETI, RCALL_NEXT = 0x9508, 0x9518, 0xD000


@dataclass(frozen=True)
class Path:
    """One way through the code. `pairs` holds register pairs that may be copies of the stack pointer."""

    pc: int
    sp: int
    pairs: dict[int, int]
    restored: dict[int, int] = field(default_factory=dict)


@dataclass(frozen=True)
class FrameId:
    sp: gdb.Value
    pc: gdb.Value


def read(address: int, length: int) -> bytes:
    return bytes(gdb.selected_inferior().read_memory(address, length))


def word_at(pc: int) -> int:
    return int.from_bytes(read(pc, 2), "little")


def length_of(word: int) -> int:
    return 4 if word & 0xFC0F == 0x9000 or word & 0xFE0C == 0x940C else 2


def signed(value: int, bits: int) -> int:
    return (value & (1 << bits) - 1 ^ 1 << bits - 1) - (1 << bits - 1)


def adjusted(path: Path, register: int, amount: int) -> Path:
    pair = register & ~1
    return replace(
        path, pairs={**path.pairs, pair: path.pairs.get(pair, 0) + amount & 0xFFFF}
    )


def successors(before: Path, word: int, first_sp: int) -> list[Path]:
    """Where one instruction can lead, the likeliest way last."""
    path = replace(before, pc=before.pc + length_of(word))
    register, port = word >> 4 & 31, word >> 5 & 0x30 | word & 15
    if word & 0xFE0F == 0x920F:  # push
        return [replace(path, sp=path.sp - 1)]
    if (
        word & 0xFE0F == 0x900F
    ):  # pop; what has yet to be pushed is still in its register
        saved = {register: path.sp + 1} if path.sp >= first_sp else {}
        return [replace(path, sp=path.sp + 1, restored={**path.restored, **saved})]
    if word == RCALL_NEXT:
        return [replace(path, sp=path.sp - 2)]
    if word & 0xF800 == 0xB000 and port == SPL:  # in
        return [replace(path, pairs={**path.pairs, register: path.sp})]
    if word & 0xF800 == 0xB800 and port == SPL:  # out
        return (
            [replace(path, sp=path.pairs[register])] if register in path.pairs else []
        )
    if word & 0xFE00 == 0x9600:  # adiw, sbiw
        amount = word >> 2 & 0x30 | word & 15
        return [
            adjusted(path, 24 + (word >> 3 & 6), -amount if word & 0x100 else amount)
        ]
    if word & 0xE000 == 0x4000:  # subi, sbci
        register = 16 + (register & 15)
        return [
            adjusted(
                path, register, -((word >> 4 & 0xF0 | word & 15) << 8 * (register & 1))
            )
        ]
    if word & 0xF000 == 0xC000:  # rjmp
        return [replace(path, pc=path.pc + 2 * signed(word, 12))]
    if word & 0xFE0E == 0x940C:  # jmp
        return [replace(path, pc=2 * word_at(before.pc + 2))]
    if word & 0xF800 == 0xF000:  # branches
        return [replace(path, pc=path.pc + 2 * signed(word >> 3, 7)), path]
    if word & 0xFC00 in (0x1000, 0xFC00) or word & 0xFD00 == 0x9900:  # skips
        return [replace(path, pc=path.pc + length_of(word_at(path.pc))), path]
    return [] if word in (0x9409, 0xFFFF) else [path]  # ijmp, erased flash


def find_interrupt_return(start: Path) -> Path | None:
    """The state at this function's RETI, or None if it is not a handler."""
    waiting = [start]
    seen: set[int] = set()
    while waiting and len(seen) < MAX_INSTRUCTIONS:
        path = waiting.pop()
        if path.pc in seen:
            continue
        seen.add(path.pc)
        word = word_at(path.pc)
        if word in (RET, RETI):
            return path if word == RETI else None
        waiting += successors(path, word, start.sp)
    return None


class HandlerUnwinder(gdb.unwinder.Unwinder):
    def __call__(self, pending_frame: gdb.PendingFrame) -> gdb.UnwindInfo | None:
        def value_of(name: str) -> int:
            return int(pending_frame.read_register(name))

        def like(name: str, number: int) -> gdb.Value:
            kind = pending_frame.read_register(name).type
            return gdb.Value(number.to_bytes(kind.sizeof, "little"), kind)

        try:
            frame_pointer = value_of("r28") | value_of("r29") << 8
            start = Path(
                value_of("PC2"), value_of("SP") & 0xFFFF, {FRAME_POINTER: frame_pointer}
            )
            end = find_interrupt_return(start)
            if end is None:
                return None
            caller = pending_frame.create_unwind_info(
                FrameId(gdb.Value(RAM + end.sp + 2), gdb.Value(0))
            )
            caller.add_saved_register("SP", like("SP", end.sp + 2))
            caller.add_saved_register(
                "PC2", like("PC2", 2 * int.from_bytes(read(RAM + end.sp + 1, 2), "big"))
            )
            caller.add_saved_register("SREG", pending_frame.read_register("SREG"))
            for register in range(32):
                name, slot = f"r{register}", end.restored.get(register)
                saved = (
                    pending_frame.read_register(name)
                    if slot is None
                    else like(name, read(RAM + slot, 1)[0])
                )
                caller.add_saved_register(name, saved)
        except gdb.error:
            return None
        return caller


gdb.unwinder.register_unwinder(
    None, HandlerUnwinder("bitmote interrupt handlers"), replace=True
)
# The vector table is also the entry point, where GDB would end a backtrace.
gdb.execute("set backtrace past-entry on")
