//! A mote's call stack, with inlined functions.

use bitmote_emulator::{Image, MoteView, Symbol};
use serde_json::{Value, json};

use super::unwind::{Link, Unwinder};

const MAX_CALLS: usize = 200;

/// The inlined functions that a byte address of flash came from, innermost first.
pub(super) fn inlined_around(image: &Image, address: u32) -> impl Iterator<Item = &Symbol> {
    let holds =
        move |code: &&Symbol| address.checked_sub(code.address).is_some_and(|offset| offset < code.size);
    image.inlined.iter().rev().filter(holds)
}

/// Innermost first. Of the frames at one address only the innermost has a line.
pub fn frames(mote: &MoteView) -> Value {
    let (image, unwinder, mut frames) = (mote.firmware().image(), Unwinder::new(mote), Vec::new());
    let mut next = Some((unwinder.innermost(), None));
    for _ in 0..MAX_CALLS {
        let Some((context, link)) = next else { break };
        // A return address may already belong to the line after the call.
        let is_after_call = matches!(link, Some(Link::Call | Link::Guess));
        let address = context.pc.saturating_sub(if is_after_call { 2 } else { 0 });
        let function = image.function_at(address).map(|function| function.name.as_str());
        let inlined = inlined_around(image, address).map(|code| (Some(code.name.as_str()), true));
        for (index, (name, is_inlined)) in inlined.chain([(function, false)]).enumerate() {
            let (file, line) = image.source_at(address).filter(|_| index == 0).unzip();
            frames.push(json!({
                "function": name,
                "address": context.pc,
                "file": file,
                "line": line,
                "inlined": is_inlined,
                "interrupted": index == 0 && link == Some(Link::Interrupt),
                "guessed": link == Some(Link::Guess),
            }));
        }
        let is_outermost = function == Some("main") || mote.instructions() == 0;
        next = if is_outermost {
            None
        } else {
            unwinder.caller(context).map(|(outer, link)| (outer, Some(link)))
        };
    }
    frames.into()
}
