//! What SPM and LPM ask of the peripherals: programming, the lock bits and fuses, and the section that is
//! blocked meanwhile. Pages are those of the ATmega128's datasheet.

use super::spm::Request;
use super::{Bus, FlashCommand, Misuse, PeripheralId, Warning};
use crate::Cycle;
use crate::cpu::Registers;

/// Page 281: the lock bits that SPM can program.
const BOOT_LOCKS: u8 = 0x3C;
/// Page 276: these forbid writing to the application section and to the boot section.
const BLB01: u8 = 0x04;
const BLB11: u8 = 0x10;
/// BLB02 and BLB12, which restrict LPM and interrupts.
const READ_LOCKS: u8 = 0x28;

impl Bus<'_> {
    /// Executes the SPM at `pc`, which ends at `at`, with `r0` in R0. Returns what is to be done to the
    /// flash, and when the CPU goes on.
    pub fn store_program(
        &mut self,
        address: u32,
        r0: u8,
        at: Cycle,
        pc: u16,
    ) -> Option<(FlashCommand, Cycle)> {
        self.advance(at);
        let request = self.check_spm(address, pc).map_err(|warning| self.warn(at, pc, warning)).ok()?;
        let micros = self.io.eeprom.cycles_per_microsecond(&self.context.chip.eeprom);
        let resumes = self.io.spm.execute(request, address >= self.context.chip.nrww_start(), micros, at);
        self.context.activity.is_disturbed = true;
        self.reschedule(PeripheralId::Spm);
        match request {
            Request::Flash(command) => Some((command, resumes)),
            Request::SetLockBits => {
                self.io.fuses.programmed_locks |= !r0 & BOOT_LOCKS;
                if !r0 & READ_LOCKS != 0 {
                    self.warn(at, pc, Warning::ReadLock);
                }
                None
            }
        }
    }

    /// What the SPM at `pc` asks for, or why the chip ignores it.
    fn check_spm(&self, address: u32, pc: u16) -> Result<Request, Warning> {
        let fuses = &self.io.fuses;
        let lock = if address < 2 * u32::from(fuses.boot_start) { BLB01 } else { BLB11 };
        let misuse = match self.io.spm.request() {
            _ if pc < fuses.boot_start => return Err(Warning::SpmOutsideBootSection),
            _ if self.io.eeprom.is_writing() => Misuse::SpmDuringEepromWrite,
            None => Misuse::SpmNotEnabled,
            Some(Request::Flash(FlashCommand::ErasePage | FlashCommand::WritePage))
                if fuses.programmed_locks & lock != 0 =>
            {
                Misuse::SpmToLockedSection
            }
            Some(request) => return Ok(request),
        };
        Err(Warning::Misuse(misuse))
    }

    /// What the LPM at `pc`, which starts at `at`, reads in place of flash, if anything (page 281).
    #[cold]
    pub fn intercept_flash_read(&mut self, address: u32, at: Cycle, pc: u16) -> Option<u8> {
        self.advance(at);
        if !self.io.spm.reads_fuses(at, self.io.prescaler.division) {
            if self.io.spm.blocks_rww_section() && address < self.context.chip.nrww_start() {
                self.warn(at, pc, Warning::Misuse(Misuse::RwwSectionBlocked));
            }
            return None;
        }
        let is_signature = self.io.spm.selects_signature();
        self.io.spm.finish();
        self.reschedule(PeripheralId::Spm);
        if is_signature {
            // The signature is at even addresses. The rest of its row, the calibration byte too, reads as erased.
            let byte = self
                .context
                .chip
                .spm
                .signature
                .get(address as usize / 2)
                .filter(|_| address.is_multiple_of(2));
            return Some(byte.copied().unwrap_or(0xFF));
        }
        let [low, high, extended] = self.io.fuses.bytes;
        Some([low, !self.io.fuses.programmed_locks, extended, high][address as usize & 3])
    }

    /// Lets the CPU run only one instruction at a time, until it enters the blocked section (page 274).
    #[cold]
    pub fn watch_rww_section(&mut self, registers: &mut Registers) {
        let warning = Warning::Misuse(Misuse::RwwSectionBlocked);
        if 2 * u32::from(registers.pc) < self.context.chip.nrww_start() {
            self.warn(registers.cycles, registers.previous_pc, warning);
        } else if !warning.is_in(&self.io.warned) {
            registers.limit = registers.cycles;
        }
    }
}
