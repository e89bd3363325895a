//! Loads the images, and chooses each one's board.

use std::path::Path;
use std::sync::{Mutex, PoisonError};

use bitmote_emulator::{Board, ChipKind, Error, Firmware, Image};
use bitmote_formats::image::{board_of_port, load_image, port_of};
use bitmote_formats::{Failure, Supervisor};

use crate::value::board_choices;
use crate::{Located, Options};

/// Lets the networks of many runs share each image's translated code.
#[derive(Default)]
pub struct FirmwareCache(Mutex<Vec<Firmware>>);

impl FirmwareCache {
    fn prepare(&self, image: Image, board: Board) -> Result<Firmware, Error> {
        let mut known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        match known.iter().find(|known| known.board() == board && *known.image() == image) {
            Some(firmware) => Ok(firmware.clone()),
            None => Firmware::new(image, board).inspect(|firmware| known.push(firmware.clone())),
        }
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
    let board_of = |index: usize| boards.get(index).or(boards.first()).and_then(|board| board.value);
    let mut named = boards.iter().filter_map(|board| board.value);
    let only_named = named.next().filter(|&first| named.all(|other| other == first));
    let mut loaded: Vec<Firmware> = Vec::new();
    for (index, path) in images.iter().enumerate() {
        let twin =
            (0..index).find(|&earlier| *images[earlier] == **path && board_of(earlier) == board_of(index));
        if let Some(earlier) = twin {
            loaded.push(loaded[earlier].clone());
            continue;
        }
        let port = board_of(index).and_then(|board| port_of(path, board));
        let image = load_image(port.as_ref().unwrap_or(path)).map_err(|failure| locate(path, failure))?;
        let board = match board_of(index).or_else(|| default_board(path, &image)) {
            Some(board) => board,
            None => fallback_board(path, only_named, supervisor)?,
        };
        let firmware = cache.prepare(image, board);
        loaded.push(firmware.map_err(|error| locate(path, Failure::at(path.display(), error)))?);
    }
    Ok(loaded)
}

/// Adds the scenario's file and line to a failure of one of its images.
fn locate<T>(image: &Located<T>, failure: Failure) -> Failure {
    if image.origin.file().is_some() { image.fail(failure) } else { failure }
}

/// An ATmega128 image may be for several boards, and nothing in it says which.
fn default_board(path: &Path, image: &Image) -> Option<Board> {
    board_of_port(path).or((image.chip == Some(ChipKind::Atmega103)).then_some(Board::Mica))
}

/// An image that does not tell its board takes the one that the other groups have.
fn fallback_board(
    path: &Located<std::path::PathBuf>,
    only_named: Option<Board>,
    supervisor: &Supervisor,
) -> Result<Board, Failure> {
    let Some(board) = only_named else {
        let (key, choices) = (path.origin.name("board"), board_choices());
        let cause = format!("the image does not say which board it is for; give {key}, one of {choices}");
        return Err(locate(path, Failure::at(path.display(), cause)));
    };
    let remark = format!("it has no board of its own, so it runs on {} as the others do", board.name());
    supervisor.note(locate(path, Failure::at(path.display(), remark)));
    Ok(board)
}
