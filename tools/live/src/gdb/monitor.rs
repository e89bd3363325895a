//! The `monitor` commands. They are about the selected thread's mote.

use std::collections::BTreeSet;
use std::ops::Range;
use std::path::Path;

use bitmote_emulator::tooling::{AirFormat, Edit, RadioMode};
use bitmote_emulator::{Memory, MoteView, Tick, Ticks};
use bitmote_formats::image::RAM;
use bitmote_formats::text::{code_location, excerpt, vector_name};
use bitmote_formats::typed::Place;
use bitmote_formats::values;
use gdbstub::target::ext::breakpoints::WatchKind;

use super::stops::{Cause, Goals, Origin, Search, Stop};
use super::target::MoteTarget;

const HELP: &str = "\
time                        the network's time, and this mote's cycles
goto [+|-]TIME              go to a time, forwards or back; a bare number is in ticks
bookmarks                   list the scenario's bookmarks, such as a race's blamed accesses
bookmark N                  go to one; reverse-continue stops at them too
motes                       where every mote is
io [REGISTER...]            I/O registers with their named bits; all that are not zero by default
radio                       the radio, and what each neighbour is sending
writer SYMBOL|ADDRESS       which instruction last wrote there, and when
break packet [sent|received]
break interrupt [NAME]      any interrupt by default
break time [+|-]TIME
breaks                      list those
delete                      delete those
follow all|ID...            the motes that breakpoints and watchpoints apply to
step-interrupts on|off      whether a step enters a handler or lets it run (off)
reset                       pull this mote's reset pin
save FILE                   store the network, for --resume";

const STALE_CACHE: &str = "Run `maintenance flush register-cache`, since GDB does not know of this.";

pub(super) fn execute(target: &mut MoteTarget, command: &str) -> Result<String, String> {
    let words: Vec<_> = command.split_whitespace().collect();
    match words[..] {
        [] | ["help"] => Ok(HELP.into()),
        ["time"] => Ok(describe_time(target)),
        ["goto", time] => {
            let goal = instant(target, time)?;
            target.go_to(goal);
            Ok(format!("{}\n{STALE_CACHE}", describe_time(target)))
        }
        ["bookmarks"] => {
            let texts = Vec::from_iter(target.bookmarks().into_iter().filter_map(bookmark_text));
            Ok(if texts.is_empty() { "the scenario has no bookmarks".into() } else { texts.join("\n") })
        }
        ["bookmark", number] => {
            let found = number
                .parse()
                .ok()
                .and_then(|number: usize| target.bookmarks().into_iter().nth(number.checked_sub(1)?));
            let stop = found.ok_or_else(|| {
                format!("there is no bookmark {}; see `monitor bookmarks`", excerpt(number))
            })?;
            target.go_to(stop.tick);
            target.replay.borrow_mut().align_with_bookmarks();
            let thread = target.thread_of(stop.mote);
            Ok(format!(
                "{}\nIts mote is thread {thread}. {STALE_CACHE}",
                bookmark_text(stop).unwrap_or_default()
            ))
        }
        ["motes"] => Ok(lines(target.replay.borrow().network().motes().map(|mote| describe_mote(&mote)))),
        ["io", ref names @ ..] => describe_registers(&target.replay.borrow().mote(target.focus), names),
        ["radio"] => {
            Ok(describe_radio(&target.replay.borrow().mote(target.focus), target.replay.borrow().now()))
        }
        ["writer", place] => find_writer(target, place),
        ["break", ref what @ ..] => add_break(target, what).map(|()| describe_breaks(target)),
        ["breaks"] => Ok(describe_breaks(target)),
        ["delete"] => {
            let goals = &mut target.goals;
            (goals.interrupts, goals.packets_sent, goals.packets_received) = (0, false, false);
            goals.times.clear();
            Ok(describe_breaks(target))
        }
        ["follow", ref ids @ ..] => follow(target, ids),
        ["step-interrupts", setting @ ("on" | "off")] => {
            target.goals.steps_into_interrupts = setting == "on";
            Ok(format!("step-interrupts is {setting}"))
        }
        ["reset"] => {
            target.edit(target.focus, Edit::Reset);
            Ok(format!("mote {} has been reset\n{STALE_CACHE}", target.focus))
        }
        ["save", _, ..] => {
            let path = command.trim().trim_start_matches("save").trim_start();
            target.replay.borrow_mut().save(Path::new(path)).map_err(|failure| failure.to_string())?;
            Ok(format!("saved to {path}"))
        }
        _ => Err(format!("cannot understand {}; see `monitor help`", excerpt(command))),
    }
}

fn bookmark_text(stop: Stop) -> Option<String> {
    if let Cause::Bookmark(text) = stop.cause { Some(text) } else { None }
}

fn lines(lines: impl Iterator<Item = String>) -> String {
    lines.collect::<Vec<_>>().join("\n")
}

fn instant(target: &MoteTarget, text: &str) -> Result<Tick, String> {
    let (now, amount) = (target.replay.borrow().now(), text.trim_start_matches(['+', '-']));
    let duration = amount.parse().map(Ticks).or_else(|_| values::time(amount))?;
    Ok(match text.chars().next() {
        Some('+') => now + duration,
        Some('-') => now - duration,
        _ => Tick(0) + duration,
    })
}

fn describe_time(target: &MoteTarget) -> String {
    let replay = target.replay.borrow();
    let (now, mote) = (replay.now(), replay.mote(target.focus));
    format!(
        "tick {} ({now}); mote {} has run {} cycles and {} instructions",
        now.0,
        mote.id(),
        mote.cycles(),
        mote.instructions()
    )
}

fn mode_name(mode: RadioMode) -> &'static str {
    match mode {
        RadioMode::Sleep => "asleep",
        RadioMode::Transmit => "transmitting",
        RadioMode::Receive => "receiving",
        RadioMode::Idle => "idle",
    }
}

fn describe_mote(mote: &MoteView) -> String {
    let state = match () {
        () if mote.fault().is_some() => "faulted",
        () if mote.has_halted() => "halted",
        () if mote.cycles() == 0 => "at reset",
        () if mote.is_asleep() => "asleep",
        () => "running",
    };
    let place = code_location(mote.firmware().image(), mote.pc());
    format!("mote {}: {state} {place}; radio {}", mote.id(), mode_name(mote.radio().0))
}

fn describe_registers(mote: &MoteView, names: &[&str]) -> Result<String, String> {
    let (chip, data) = (mote.firmware().design().description(), mote.data_space());
    let matches = |register: &str, name: &str| register.starts_with(&name.to_uppercase());
    if let Some(name) =
        names.iter().find(|name| !chip.register_names().any(|(_, register)| matches(register, name)))
    {
        return Err(format!("the {} has no register {}", chip.name, excerpt(name)));
    }
    let registers =
        chip.register_names().map(|(address, register)| (address, register, data[usize::from(address)]));
    let wanted = registers.filter(|&(_, register, value)| match names {
        [] => value != 0,
        names => names.iter().any(|name| matches(register, name)),
    });
    Ok(lines(wanted.map(|(address, register, value)| {
        let bits = chip.set_bit_names(register, value).join(" ");
        format!("{register:<7} at {address:#04x} = {value:#04x} {value:08b}  {bits}").trim_end().into()
    })))
}

fn describe_radio(mote: &MoteView, now: Tick) -> String {
    let ((mode, ready), neighbours) = (mote.radio(), mote.neighbours());
    let state = if ready > now {
        format!("ready in {} ticks", (ready - now).0)
    } else {
        format!("since tick {}", ready.0)
    };
    let air = u8::from(neighbours.iter().any(|neighbour| neighbour.heard));
    let setting = match mote.firmware().design().air_format() {
        None => return format!("mote {} has no radio", mote.id()),
        Some(AirFormat::Mica) => format!("potentiometer {}", mote.potentiometer()),
        Some(_) => format!("synthesiser at {} kHz", mote.radio_kilohertz()),
    };
    let own = format!("mote {}: {}, {state}; {setting}; the air is {air}", mote.id(), mode_name(mode));
    let links = neighbours.iter().map(|neighbour| {
        let bit = neighbour
            .sent
            .map(|sent| format!(", sends {}, heard as {}", u8::from(sent), u8::from(neighbour.heard)));
        let (id, mode, rate) = (neighbour.id, mode_name(neighbour.mode), neighbour.bit_error_rate);
        format!("from mote {id}: {mode}{}; bit error rate {rate}", bit.unwrap_or_default())
    });
    lines([own].into_iter().chain(links))
}

/// A variable of any size, an I/O register, or one data address with or without GDB's offset.
fn data_range(mote: &MoteView, place: &str) -> Result<Range<u16>, String> {
    let chip = mote.firmware().design().description();
    let register = chip.register_names().find(|(_, name)| *name == place).map(|(address, _)| address);
    let number = values::integer(place).ok().and_then(|number| u16::try_from(number % i128::from(RAM)).ok());
    if let Some(address) = register.or(number) {
        return Ok(address..address.saturating_add(1));
    }
    let found = Place::find(mote.firmware(), place).map_err(|error| error.to_string())?;
    match found.extent(|memory, address| mote.peek(memory, address)) {
        Ok((Memory::Ram, extent)) => Ok(extent.start as u16..extent.end.min(0xFFFF) as u16),
        Ok(_) => Err(format!("`{place}` is not in RAM")),
        Err(cause) => Err(format!("`{place}` cannot be reached: {cause}")),
    }
}

/// Searches backwards, and then returns to the present.
fn find_writer(target: &MoteTarget, place: &str) -> Result<String, String> {
    let (replay, id) = (&mut *target.replay.borrow_mut(), target.focus);
    let watchpoints = vec![(data_range(&replay.mote(id), place)?, WatchKind::Write)];
    let (goals, now) = (Goals { motes: BTreeSet::from([id]), watchpoints, ..Goals::default() }, replay.now());
    let nudged = replay.nudged.clone();
    let origin = Origin { tick: now, reported: BTreeSet::new(), nudged: nudged.clone() };
    let mut search = Search::new(goals, origin, id, false).backwards();
    replay.start_slowly();
    let found = std::iter::repeat_with(|| search.go_back(replay)).flatten().next();
    replay.seek(now);
    replay.nudge_all(nudged);
    let Some(Stop { tick, cause: Cause::Watchpoint { address, instruction, .. }, .. }) = found else {
        return Ok(format!("nothing has written {place} in this run"));
    };
    let firmware = replay.mote(id).firmware();
    let (text, location) = (firmware.disassemble(instruction), code_location(firmware.image(), instruction));
    Ok(format!(
        "{place} (byte {address:#06x}) was last written at tick {} ({tick}) by `{text}` {location}",
        tick.0
    ))
}

fn add_break(target: &mut MoteTarget, what: &[&str]) -> Result<(), String> {
    let vectors = target.replay.borrow().mote(target.focus).firmware().design().description().vector_names();
    match *what {
        ["packet"] => (target.goals.packets_sent, target.goals.packets_received) = (true, true),
        ["packet", "sent"] => target.goals.packets_sent = true,
        ["packet", "received"] => target.goals.packets_received = true,
        ["interrupt"] => target.goals.interrupts = (1 << vectors.len()) - 2,
        ["interrupt", name] => {
            let named = || {
                vectors.iter().position(|vector| vector.eq_ignore_ascii_case(name.trim_end_matches("_vect")))
            };
            let vector =
                name.parse().ok().or_else(named).filter(|vector| (1..vectors.len()).contains(vector));
            target.goals.interrupts |=
                1 << vector.ok_or_else(|| format!("the interrupts are {}", vectors[1..].join(", ")))?;
        }
        ["time", time] => {
            let tick = instant(target, time)?;
            target.goals.times.insert(tick);
        }
        _ => {
            return Err(
                "expected `break packet [sent|received]`, `break interrupt [NAME]` or `break time TIME`"
                    .into(),
            );
        }
    }
    Ok(())
}

fn describe_breaks(target: &MoteTarget) -> String {
    let (goals, firmware) = (&target.goals, target.replay.borrow().mote(target.focus).firmware().clone());
    let packets = [(goals.packets_sent, "a packet sent"), (goals.packets_received, "a packet received")];
    let mut breaks: Vec<String> =
        packets.into_iter().filter(|&(is_set, _)| is_set).map(|(_, text)| text.into()).collect();
    breaks.extend(
        (0..64)
            .filter(|vector| goals.interrupts >> vector & 1 != 0)
            .map(|vector| vector_name(&firmware, vector).into()),
    );
    breaks.extend(goals.times.iter().map(|tick| format!("tick {}", tick.0)));
    format!("monitor breaks: {}", if breaks.is_empty() { "none".into() } else { breaks.join(", ") })
}

fn follow(target: &mut MoteTarget, words: &[&str]) -> Result<String, String> {
    let siblings = target.siblings();
    let ids = match words {
        ["all"] => siblings.clone(),
        _ => words.iter().map(|word| values::mote_id(word)).collect::<Result<_, _>>()?,
    };
    if let Some(id) = ids.iter().find(|id| siblings.binary_search(id).is_err()) {
        return Err(format!("no mote {id} runs this image; another image needs a GDB of its own (--mote)"));
    } else if !ids.is_empty() {
        target.goals.motes = ids.into_iter().chain([target.focus]).collect();
    }
    let motes = target.goals.motes.clone();
    Ok(lines(motes.into_iter().map(|id| format!("following mote {id}, thread {}", target.thread_of(id)))))
}
