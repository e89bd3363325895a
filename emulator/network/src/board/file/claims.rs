//! What each part does with each of its pins, and which uses of one wire cannot go together.

use avr_emulator_core::{Chip, Pin, PinSet};

use super::values::{Item, Mistake, Table, line_at, quoted};

/// What a part does with a pin.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    /// It listens to the chip.
    Input,
    /// The same, for the input that makes it drive its [`Role::SelectedOutput`].
    Select,
    /// The same, for the input of a radio that can take bits from SPI in batches.
    ShiftedInput,
    /// It draws current while the chip drives the pin high, and takes no other notice of it.
    Switch,
    Output,
    /// It drives the pin only while it is selected, so several parts may share it.
    SelectedOutput,
    /// It drives the pin at some times and listens at others.
    BothWays,
    /// The pin has a pull-up, and the part and the chip both pull it low.
    OpenDrain,
    /// The same, for a part that also reaches whatever is wired to the pin.
    OneWire,
    Ground,
    /// The chip is SPI's master, and these must be its SCK, MOSI and MISO.
    SpiClock,
    SpiInput,
    SpiOutput,
    /// The chip is SPI's slave. The clock must be its SCK, and the data its MISO or MOSI.
    SlaveClock,
    SlaveData,
}

use Role::*;

impl Role {
    fn listens(self) -> bool {
        !matches!(self, Switch | Output | SelectedOutput | Ground | SpiOutput | SlaveClock)
    }

    fn drives(self) -> bool {
        !matches!(self, Input | Select | ShiftedInput | Switch | SpiClock | SpiInput)
    }

    fn drives_only_if_selected(self) -> bool {
        matches!(self, SelectedOutput | SpiOutput)
    }

    /// Why this use of a wire cannot go with another part's.
    fn clash_with(self, other: Self) -> Option<&'static str> {
        let is_either = |test: fn(Self) -> bool| test(self) || test(other);
        if is_either(|role| role == Switch)
            || self.drives_only_if_selected() && other.drives_only_if_selected()
        {
            None
        } else if self.drives() && other.drives() {
            Some("two outputs cannot share a wire")
        } else if is_either(|role| role.drives() && !matches!(role, OpenDrain | OneWire)) {
            Some("a part can listen only to the chip, and not to another part or to ground")
        } else {
            (self == Select && other == Select).then_some("two parts cannot share a select")
        }
    }
}

struct Claim {
    pin: Pin,
    role: Role,
    key: String,
    offset: usize,
}

impl Claim {
    /// The table that it is in.
    fn part(&self) -> &str {
        self.key.rsplit_once('.').map_or(&self.key, |(table, _)| table)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct SpiPins {
    pub select: Pin,
    pub clock: Pin,
    pub mosi: Pin,
    pub miso: Pin,
}

pub(crate) struct PinClaims<'a> {
    text: &'a str,
    chip: &'static Chip,
    pub spi: SpiPins,
    pub wires: Vec<(Pin, Pin)>,
    /// Pins that the board uses although no key names them, and what for.
    fixed: Vec<(Pin, &'static str)>,
    claims: Vec<Claim>,
}

impl<'a> PinClaims<'a> {
    /// `has_crystal` says whether a crystal takes up the pins that the chip has for a watch crystal.
    pub fn new(text: &'a str, chip: &'static Chip, has_crystal: bool) -> Self {
        let mut fixed = vec![(serial_input(chip), "is the first UART's input, which the serial port drives")];
        let crystal_pins = chip.watch_crystal_pins.into_iter().flatten().filter(|_| has_crystal);
        fixed.extend(crystal_pins.map(|pin| (pin, "belongs to a crystal")));
        let [select, clock, mosi, miso] = chip.spi_pins();
        Self {
            text,
            chip,
            spi: SpiPins { select, clock, mosi, miso },
            wires: Vec::new(),
            fixed,
            claims: Vec::new(),
        }
    }

    /// Wires must be added before any pin is claimed.
    pub fn add_wire(&mut self, item: &Item) -> Result<(), Mistake> {
        let [a, b] = item.pair()?;
        let (a, b) = (self.pin_of(&a)?, self.pin_of(&b)?);
        if a == b {
            return Err(item.mistake(format_args!("{a} is joined to itself")));
        }
        if let Some(pin) = [a, b].into_iter().find(|&pin| self.net_of(pin) != pin.mask()) {
            return Err(
                item.mistake(format_args!("{pin} is on another wire, and a wire can join only two pins"))
            );
        }
        self.wires.push((a, b));
        Ok(())
    }

    /// A pin, and whatever is wired to it.
    pub fn net_of(&self, pin: Pin) -> PinSet {
        let mut nets = self.wires.iter().map(|(a, b)| a.mask() | b.mask());
        nets.find(|&net| pin.is_in(net)).unwrap_or(pin.mask())
    }

    pub fn uart_receive(&self) -> PinSet {
        self.net_of(serial_input(self.chip))
    }

    pub fn claim(&mut self, item: &Item, role: Role) -> Result<Pin, Mistake> {
        let claim = Claim { pin: self.pin_of(item)?, role, key: item.key.clone(), offset: item.offset };
        let pin = claim.pin;
        self.claims.iter().try_for_each(|earlier| self.check_pair(earlier, &claim))?;
        self.check_place(&claim).map_err(|cause| item.mistake(cause))?;
        self.claims.push(claim);
        Ok(pin)
    }

    pub fn claim_each(&mut self, list: &Item, role: Role) -> Result<PinSet, Mistake> {
        list.list().iter().try_fold(0, |pins, item| Ok(pins | self.claim(item, role)?.mask()))
    }

    /// Reads a table that has one pin for each of these keys, and nothing else.
    pub fn claim_table<const N: usize>(
        &mut self,
        table: &Table,
        keys: [(&str, Role); N],
    ) -> Result<[Pin; N], Mistake> {
        table.allow_only(&keys.map(|(key, _)| key))?;
        let mut pins = [self.spi.clock; N];
        for (pin, (key, role)) in pins.iter_mut().zip(keys) {
            *pin = self.claim(&table.required(key)?, role)?;
        }
        Ok(pins)
    }

    /// The pins claimed so far in these roles.
    fn pins_where(&self, is_wanted: impl Fn(Role) -> bool) -> PinSet {
        let wanted = self.claims.iter().filter(|claim| is_wanted(claim.role));
        let reach = |claim: &Claim| match claim.role {
            OneWire | Ground => self.net_of(claim.pin),
            _ => claim.pin.mask(),
        };
        wanted.fold(0, |pins, claim| pins | reach(claim))
    }

    pub fn claimed(&self) -> PinSet {
        self.pins_where(|_| true)
    }

    pub fn sensed(&self) -> PinSet {
        self.pins_where(Role::listens)
    }

    pub fn grounded(&self) -> PinSet {
        self.pins_where(|role| role == Ground)
    }

    /// Whether a wire or the radio can clock SPI, which then runs in batches of edges.
    pub fn is_spi_clocked_from_outside(&self) -> bool {
        self.net_of(self.spi.clock) != self.spi.clock.mask()
            || self.pins_where(|role| role == SlaveClock) != 0
    }

    /// Only a radio is told of the bits that a slave's SPI shifts out in a batch.
    pub fn check_slave_output(&self) -> Result<(), Mistake> {
        let is_misplaced = |claim: &&Claim| {
            let is_told = claim.role.listens() || claim.role == Switch;
            claim.pin == self.spi.miso && is_told && !matches!(claim.role, ShiftedInput | SlaveData)
        };
        let misplaced = self.claims.iter().find(is_misplaced).filter(|_| self.is_spi_clocked_from_outside());
        misplaced.map_or(Ok(()), |Claim { key, pin, offset, .. }| {
            let cause = "is MISO; where a wire or the radio clocks SPI, only the radio's data can be on it";
            Err(Mistake { offset: *offset, cause: format!("{key}: {pin} {cause}") })
        })
    }

    fn pin_of(&self, item: &Item) -> Result<Pin, Mistake> {
        let text = item.text()?;
        let (port, bit) = match *text.trim().to_ascii_uppercase().as_bytes() {
            [b'P', port @ b'A'..=b'Z', bit @ b'0'..=b'9'] => (char::from(port), bit - b'0'),
            _ => {
                let cause = "is not a pin; write the chip's own name for it, as in \"PB5\"";
                return Err(item.mistake(format_args!("{} {cause}", quoted(text))));
            }
        };
        if !self.chip.pins().any(|pin| pin == (port, bit)) {
            return Err(item.mistake(format_args!("the {} has no pin P{port}{bit}", self.chip.name)));
        }
        Ok(Pin::new(port, bit))
    }

    /// Blames whichever of two claims is later in the file.
    fn check_pair(&self, a: &Claim, b: &Claim) -> Result<(), Mistake> {
        let (first, second) = if a.offset <= b.offset { (a, b) } else { (b, a) };
        let within_part = (a.part() == b.part()).then_some("each of a part's pins needs a wire of its own");
        let cause =
            within_part.filter(|_| a.pin == b.pin || a.part() != a.key).or_else(|| a.role.clash_with(b.role));
        let Some(cause) = cause.filter(|_| a.pin.is_in(self.net_of(b.pin))) else { return Ok(()) };
        let joined =
            if a.pin == b.pin { String::new() } else { format!("wired to {}, which is ", first.pin) };
        let (key, pin, line) = (&second.key, second.pin, line_at(self.text, first.offset));
        let cause = format!("{key}: {pin} is {joined}also `{}`, on line {line}; {cause}", first.key);
        Err(Mistake { offset: second.offset, cause })
    }

    /// Checks what a claim needs of the chip and of the wires.
    fn check_place(&self, &Claim { pin, role, .. }: &Claim) -> Result<(), String> {
        let SpiPins { clock, mosi, miso, .. } = self.spi;
        let needed = match role {
            SpiClock | SlaveClock if pin != clock => Some(format!("SCK, {clock}")),
            SpiInput if pin != mosi => Some(format!("MOSI, {mosi}")),
            SpiOutput if pin != miso => Some(format!("MISO, {miso}")),
            SlaveData if pin != miso && pin != mosi => Some(format!("MISO and MOSI, {miso} and {mosi}")),
            _ => None,
        };
        let net = self.net_of(pin);
        if let Some(needed) = needed {
            Err(format!("this radio is modelled only on the chip's own SPI, so it must be on {needed}"))
        } else if let Some((taken, purpose)) = self.fixed.iter().find(|(taken, _)| taken.is_in(net)) {
            let joined = if *taken == pin { String::new() } else { format!(" is wired to {taken}, which") };
            Err(format!("{pin}{joined} {purpose}"))
        } else if role.drives() && net & self.chip.output_only != 0 {
            Err(format!("the {} always drives {pin}; two outputs cannot share a wire", self.chip.name))
        } else if role.drives() && !matches!(role, OneWire | Ground) && net != pin.mask() {
            Err(format!("{pin} is in `wires`, which carry the chip's outputs but not this part's"))
        } else {
            Ok(())
        }
    }
}

fn serial_input(chip: &Chip) -> Pin {
    chip.uart_pins(0).expect("every chip has a UART")[0]
}
