"""Run within avr-gdb: writes every variable that the file `names` lists to values.json,
as `bitmote run --print --json` would.
"""

import json
import re

import gdb

NETWORK = re.compile(r"nx(le)?_(u?)int\d+_t")


def fields_of(value):
    found = {}
    for field in value.type.strip_typedefs().fields():
        found.update({field.name: convert(value[field])} if field.name else fields_of(value[field]))
    return found


def convert(value):
    kind = value.type.unqualified()
    while kind.code == gdb.TYPE_CODE_TYPEDEF:
        if match := NETWORK.fullmatch(kind.name):
            (data,) = fields_of(value).values()
            return int.from_bytes(bytes(data), "little" if match[1] else "big", signed=not match[2])
        kind = kind.target().unqualified()
    if kind.code == gdb.TYPE_CODE_BOOL or kind.name == "_Bool":
        return bool(int(value))
    if kind.code == gdb.TYPE_CODE_ARRAY:
        elements = [convert(value[index]) for index in range(kind.sizeof // max(kind.target().sizeof, 1))]
        is_text = kind.target().strip_typedefs().unqualified().name == "char"
        return "".join(chr(element & 0xFF) for element in elements).rstrip("\0") if is_text else elements
    if kind.code in (gdb.TYPE_CODE_STRUCT, gdb.TYPE_CODE_UNION):
        return fields_of(value)
    if kind.code == gdb.TYPE_CODE_PTR:
        # GDB's code addresses count bytes, and its data addresses have an offset.
        return int(value) // 2 if kind.target().strip_typedefs().code == gdb.TYPE_CODE_FUNC else int(value) & 0xFFFF
    if kind.code == gdb.TYPE_CODE_ENUM and [field.name for field in kind.fields()] == ["False", "True"]:
        return bool(int(value))
    if kind.code == gdb.TYPE_CODE_ENUM:
        return next((field.name for field in kind.fields() if field.enumval == int(value)), int(value))
    if kind.code == gdb.TYPE_CODE_FLT:
        return float(f"{float(value):.7g}")
    return int(value)


with open("names") as names, open("values.json", "w") as out:
    symbols = {name: gdb.lookup_global_symbol(name) or gdb.lookup_static_symbol(name) for name in names.read().split()}
    json.dump({name: convert(symbol.value()) for name, symbol in symbols.items() if symbol}, out)
