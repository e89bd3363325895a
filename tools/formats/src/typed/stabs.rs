//! Types and variables from STABS.

use std::collections::HashMap;
use std::ops::Range;

use super::scalar::Encoding;
use super::stab_grammar::{Numbering, Parser};
use super::types::{Local, Location, MAX_TYPES, Type, TypeId, Types};
use crate::image::locate;
use crate::image::stabs::{
    self, N_BINCL, N_EXCL, N_FUN, N_GSYM, N_LBRAC, N_LCSYM, N_LSYM, N_PSYM, N_RBRAC, N_ROSYM, N_RSYM, N_SO,
    N_STSYM,
};

/// A struct's definition is one string. Entries can share strings, so their sum has a limit too.
const MAX_STRING_BYTES: usize = 1 << 16;
const MAX_PARSED_BYTES: usize = 64 << 20;
/// The data address of Y, from which a function's locals on the stack are counted.
const FRAME_POINTER: u16 = 28;

/// The locals of the function that is being read. Those of a block are listed before it begins.
#[derive(Default)]
struct Function {
    start: u32,
    parameters: Vec<Local>,
    pending: Vec<Local>,
    blocks: Vec<(u32, Vec<Local>)>,
}

impl Function {
    /// Not every compiler marks a function's end, so the start of the next may stand for it.
    fn end(self, address: u32, types: &mut Types) {
        close(self.parameters, self.start..address, 0, types);
    }
}

fn close(locals: Vec<Local>, scope: Range<u32>, depth: usize, types: &mut Types) {
    types.locals.extend(locals.into_iter().map(|local| Local { scope: vec![scope.clone()], depth, ..local }));
}

pub(super) fn read(table: &[u8], strings: &[u8], types: &mut Types) {
    let (mut numbering, mut headers, mut function) =
        (Numbering::default(), HashMap::new(), Function::default());
    let (mut parsed, mut continued) = (0, String::new());
    for stab in stabs::entries(table, strings) {
        let text = std::mem::take(&mut continued) + &stab.text(MAX_STRING_BYTES);
        parsed += text.len();
        if parsed > MAX_PARSED_BYTES || types.all.len() > MAX_TYPES {
            return;
        } else if let Some(start) = text.strip_suffix('\\') {
            continued = start.into();
            continue;
        }
        let at = function.start.wrapping_add(stab.value);
        match stab.kind {
            N_SO if text.is_empty() => std::mem::take(&mut function).end(stab.value, types),
            N_SO => numbering.begin_unit(),
            // The linker keeps a header's entries only for the first file that includes it.
            N_BINCL => drop(headers.insert((text, stab.value), numbering.include(None))),
            N_EXCL => drop(numbering.include(headers.get(&(text, stab.value)).copied())),
            N_FUN if text.is_empty() => std::mem::take(&mut function).end(at, types),
            N_LBRAC => function.blocks.push((at, std::mem::take(&mut function.pending))),
            N_RBRAC => {
                let (start, locals) = function.blocks.pop().unwrap_or_default();
                close(locals, start..at, function.blocks.len() + 1, types);
            }
            N_FUN | N_GSYM | N_STSYM | N_LCSYM | N_ROSYM | N_LSYM | N_PSYM | N_RSYM => {
                let Some((name, descriptor, kind)) = Parser::symbol(&text, &mut numbering, types) else {
                    continue;
                };
                let in_frame = Location::Relative { pointer: FRAME_POINTER, offset: stab.value as u16 };
                let fixed = locate(stab.value.into());
                fixed.filter(|_| "SV".contains(descriptor)).into_iter().for_each(|at| types.place(at, kind));
                match descriptor {
                    'F' | 'f' => std::mem::replace(
                        &mut function,
                        Function { start: stab.value, ..Function::default() },
                    )
                    .end(stab.value, types),
                    'G' => drop(types.by_name.insert(name.into(), kind)),
                    't' | 'T' => give_name(types, kind, name, descriptor == 'T'),
                    'V' => function.pending.push(local(
                        name,
                        kind,
                        fixed.map(|(memory, at)| Location::Static(memory, at)),
                    )),
                    'p' => function.parameters.push(local(name, kind, Some(in_frame))),
                    ' ' => function.pending.push(local(name, kind, Some(in_frame))),
                    // STABS does not say when a register holds its variable, so reading it could give anything.
                    'P' | 'R' => function.parameters.push(local(name, kind, None)),
                    'r' if function.parameters.iter().any(|parameter| parameter.name == name)
                        && function.blocks.is_empty() =>
                    {
                        function.parameters.push(local(name, kind, None))
                    }
                    'r' => function.pending.push(local(name, kind, None)),
                    _ => {}
                }
            }
            _ => {}
        }
    }
}

fn local(name: &str, kind: TypeId, location: Option<Location>) -> Local {
    let locations = Vec::from_iter(location.map(|at| (0..u32::MAX, at)));
    Local { name: name.into(), kind, scope: Vec::new(), depth: 0, locations }
}

/// A tag names its struct or enum. A typedef's number is what others refer to, so its definition moves behind an alias.
fn give_name(types: &mut Types, kind: TypeId, given: &str, is_tag: bool) {
    match &mut types.all[kind] {
        Type::Struct { name, .. } | Type::Enum { name, .. } if is_tag => *name = given.trim().into(),
        // Without GNU's extensions, the bounds of these two do not fit their string.
        base @ Type::Base { .. } if ["long long int", "long long unsigned int"].contains(&given) => {
            let encoding = if given.contains("unsigned") { Encoding::Unsigned } else { Encoding::Signed };
            *base = Type::Base { name: given.into(), size: 8, encoding };
        }
        Type::Base { name, .. } | Type::Alias { name, .. } if !is_tag && name.is_empty() => {
            *name = given.into()
        }
        Type::Base { .. } | Type::Alias { .. } => {
            _ = types.add(Type::Alias { name: given.into(), target: kind })
        }
        _ if is_tag => {}
        _ => {
            let target = types.add(types.all[kind].clone());
            types.all[kind] = Type::Alias { name: given.into(), target };
        }
    }
}
