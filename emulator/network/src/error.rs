//! Why a network cannot be built as asked.

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("the image is for the {image}, but board {board} has an {chip}")]
    WrongChip { image: &'static str, board: &'static str, chip: &'static str },
    #[error("the image has {size} bytes of {memory}, but the chip has {capacity}")]
    TooLarge { memory: &'static str, size: usize, capacity: usize },
    #[error("the image has no symbols, so `{0}` cannot be found; use an ELF file that is not stripped")]
    NoSymbols(String),
    #[error("the image has no variable `{name}`{}", suggestion.as_ref().map_or(String::new(), |s| format!("; did you mean `{s}`?")))]
    UnknownVariable { name: String, suggestion: Option<String> },
    #[error("the image has several variables that `{name}` could mean: {candidates}")]
    AmbiguousVariable { name: String, candidates: String },
    #[error("`{name}` is {size} bytes long, not a number; name one of its bytes, as `{name}[0]`")]
    NotANumber { name: String, size: u32 },
    #[error("`{name}` has only {size} bytes")]
    IndexOutOfRange { name: String, size: u32 },
    #[error("`{0}` lies outside the chip's memory")]
    OutsideMemory(String),
    #[error(
        "`{0}` has no initial value in the image, because start-up code clears it or leaves it alone; \
         give it a non-zero initialiser, or place it in section .data"
    )]
    NoInitialValue(String),
    #[error("{value} does not fit `{name}`, which is {size} byte(s) long")]
    ValueOutOfRange { name: String, value: i128, size: u32 },
    #[error("a sensor is on ADC channel 1 to 7 and reads 0 to 1023")]
    BadSensor,
    #[error("a crystal may drift by at most {0} ppm")]
    BadDrift(u32),
    #[error("a current, a voltage or a battery's capacity is a number of 0 or more")]
    BadSupply,
    #[error("a message is an address of two bytes, a type, a group, a length, and that many bytes of data")]
    BadMessage,
    #[error("{0}")]
    BadLinks(String),
    #[error("a baud rate is from 1 to {0}")]
    BadBaud(u32),
    #[error("the radio delay must be from {min} to {max} ticks")]
    BadRadioDelay { min: u64, max: u64 },
    #[error("the parts of the snapshot do not belong together")]
    InconsistentSnapshot,
    #[error("a network has from 1 to {0} motes")]
    BadMoteCount(usize),
    #[error("an IEEE 802.15.4 frame has at most 125 bytes, without its length and its FCS")]
    BadFrame,
    #[error("a packet for this radio is {0}")]
    BadPacket(&'static str),
    #[error("a plain OOK receiver knows no packets; drive its pin instead")]
    NoPackets,
    #[error("`{0}` is in flash; only its initial value can be set")]
    InFlash(String),
    #[error("on this board nothing can be attached to SPI's pins, or to a pin that is wired to its clock")]
    ReservedPin,
    #[error("each mote's id must be above the one before, and at most {0}")]
    BadMoteIds(u32),
    #[error("the chip has no pin P{0}{1}")]
    NoSuchPin(char, u8),
    #[error("board {board} has no {part}")]
    NoSuchPart { board: &'static str, part: &'static str },
    /// Takes the place of [`Self::BadSensor`] on a board whose channels are not a MICA's.
    #[error("on board {board} a sensor is on one of the ADC channels {channels:?} and reads 0 to 1023")]
    BadSensorOnBoard { board: &'static str, channels: Vec<u8> },
    #[error("`Board::Custom` describes no board; give a `BoardDesign` to `Firmware::with_design`")]
    UndescribedBoard,
}
