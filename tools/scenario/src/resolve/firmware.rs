//! Loads the images, and chooses each one's board.

use std::path::Path;
use std::sync::{Mutex, PoisonError};

use bitmote_emulator::{Board, BoardDesign, ChipKind, Error, Firmware, Image};
use bitmote_formats::image::{add_boot_loader, board_of_port, guess_chip, is_builtin, load_image, port_of};
use bitmote_formats::{Failure, Supervisor, load_board};

use super::board::{self, Evidence};
use crate::value::{BoardChoice, board_choices};
use crate::{KEYS, Located, Options};

/// Lets the networks of many runs share each image's translated code, and the trials that told its board.
#[derive(Default)]
pub struct FirmwareCache {
    firmware: Mutex<Vec<Firmware>>,
    boards: Mutex<Vec<Inference>>,
}

struct Inference {
    flash: Vec<u8>,
    given: Option<Board>,
    evidence: Option<Evidence>,
}

impl FirmwareCache {
    fn prepare(&self, image: &Image, board: BoardDesign) -> Result<Firmware, Error> {
        let mut known = self.firmware.lock().unwrap_or_else(PoisonError::into_inner);
        match known.iter().find(|known| known.design() == board && known.image() == image) {
            Some(firmware) => Ok(firmware.clone()),
            None => {
                Firmware::with_design(image.clone(), board).inspect(|firmware| known.push(firmware.clone()))
            }
        }
    }

    fn infer(&self, image: &Image, given: Option<Board>) -> Option<Evidence> {
        let mut known = self.boards.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(earlier) = known.iter().find(|known| known.given == given && known.flash == image.flash) {
            return earlier.evidence;
        }
        let evidence = board::infer(image, given, |board| self.prepare(image, board.design()).ok());
        known.push(Inference { flash: image.flash.clone(), given, evidence });
        evidence
    }
}

/// Returns one firmware for each image.
pub(super) fn load(
    options: &Options,
    cache: &FirmwareCache,
    supervisor: &Supervisor,
) -> Result<Vec<Firmware>, Failure> {
    let Options { images, board: boards, .. } = options;
    if boards.len() > 1 && boards.len() != images.len() {
        return Err(boards[0].fail("needs one board for all images, or one for each"));
    }
    let boards = boards.iter().map(design_of).collect::<Result<Vec<_>, _>>()?;
    let board_of = |index: usize| boards.get(index).or(boards.first()).copied().flatten();
    let mut named = boards.iter().copied().flatten();
    let only_named = named.next().filter(|&first| named.all(|other| other == first));
    let mut loaded: Vec<Firmware> = Vec::new();
    for (index, path) in images.iter().enumerate() {
        let twin =
            (0..index).find(|&earlier| *images[earlier] == **path && board_of(earlier) == board_of(index));
        if let Some(earlier) = twin {
            loaded.push(loaded[earlier].clone());
            continue;
        }
        let port = board_of(index).and_then(|board| port_of(path, board.nearest_built_in()?));
        let mut image = load_image(port.as_ref().unwrap_or(path)).map_err(|failure| locate(path, failure))?;
        let about = |remark: String| locate(path, Failure::at(path.display(), remark));
        let given = board_of(index).or_else(|| default_board(path, &image).map(Board::design));
        // The image alone is tried, since a boot loader may wait for seconds before it starts the program.
        let evidence = match given.or(only_named) {
            _ if is_builtin(path) => None,
            // No trial on a built-in board could tell against a board of the user's own.
            Some(own) if own.board() == Board::Custom => {
                board::by_chip(&image).filter(|evidence| evidence.board.chip() != own.chip())
            }
            chosen => cache.infer(&image, chosen.map(BoardDesign::board)),
        };
        let board = match (given, only_named, evidence) {
            (Some(board), ..) => board,
            (None, Some(board), _) => {
                supervisor.note(about(format!(
                    "it has no board of its own, so it runs on {} as the others do",
                    board.name()
                )));
                board
            }
            (None, None, Some(Evidence { board, reason })) => {
                supervisor.note(about(format!("taken to be for {}, since {reason}", board.name())));
                board.design()
            }
            (None, None, None) => return Err(about(ask_for_board(&image, &path.origin.name("board")))),
        };
        if let Some(loader) = &options.boot_loader {
            let loaded = load_image(&loader.value).map_err(|failure| locate(loader, failure))?;
            add_boot_loader(&mut image, &loaded)
                .map_err(|cause| locate(loader, Failure::at(loader.display(), cause)))?;
        }
        if let Some(fuses) = &options.fuses {
            image.fuses.splice(..image.fuses.len().min(fuses.0.len()), fuses.0.iter().copied());
        }
        let firmware = cache.prepare(&image, board).map_err(|error| about(error.to_string()))?;
        if let Some(Evidence { board: own, reason }) =
            evidence.filter(|evidence| evidence.board != board.board())
        {
            supervisor.warn(about(format!(
                "it runs on {}, but seems to be for {}, since {reason}",
                board.name(),
                own.name()
            )));
        }
        loaded.push(firmware);
    }
    let is_skipped =
        |firmware: &Firmware| firmware.design().description().reset_address(firmware.fuses()) == 0;
    if let Some(loader) = options.boot_loader.as_ref().filter(|_| loaded.iter().any(is_skipped)) {
        let key = loader.origin.name("fuses");
        supervisor.warn(loader.fail(format_args!(
            "BOOTRST is not programmed, so a reset starts the program and not the boot loader; see {key}"
        )));
    }
    Ok(loaded)
}

/// Refuses a description of the air if no mote has a radio.
pub(super) fn check_radio_keys(options: &Options, firmware: &[Firmware]) -> Result<(), Failure> {
    const RADIO_KEYS: [&str; 6] = ["links", "noise", "learned", "model", "range", "ber"];
    let given = KEYS.iter().filter(|key| RADIO_KEYS.contains(&key.name)).find_map(|key| key.origin(options));
    match given.filter(|_| firmware.iter().all(|firmware| firmware.design().radio().is_none())) {
        Some(origin) => Err(origin.fail("no mote's board has a radio")),
        None => Ok(()),
    }
}

fn design_of(choice: &Located<BoardChoice>) -> Result<Option<BoardDesign>, Failure> {
    match &choice.value {
        BoardChoice::Auto => Ok(None),
        BoardChoice::BuiltIn(board) => Ok(Some(board.design())),
        // A mistake within the file is best shown at its own line.
        BoardChoice::File(path) => load_board(path)
            .map(Some)
            .map_err(|failure| if failure.location().is_some() { failure } else { locate(choice, failure) }),
    }
}

fn ask_for_board(image: &Image, key: &str) -> String {
    match image.chip.or_else(|| guess_chip(image)) {
        Some(chip) if Board::ALL.iter().all(|board| board.chip() != chip) => {
            format!(
                "it is built for the {}, which no built-in board has; give {key} a board file",
                chip.name()
            )
        }
        _ => format!("the image does not say which board it is for; give {key}, one of {}", board_choices()),
    }
}

/// Adds the scenario's file and line to a failure of a file that it names.
pub(super) fn locate<T>(file: &Located<T>, failure: Failure) -> Failure {
    if file.origin.file().is_some() { file.fail(failure) } else { failure }
}

/// The board that an image's name or its ELF header leaves no doubt of.
fn default_board(path: &Path, image: &Image) -> Option<Board> {
    board_of_port(path).or((image.chip == Some(ChipKind::Atmega103)).then_some(Board::Mica))
}
