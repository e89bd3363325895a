//! The source lines around a blamed access.

use std::path::PathBuf;

use bitmote_formats::sources;
use bitmote_formats::text::access_site;
use bitmote_scenario::ResolvedScenario;
use maud::{Markup, html};

use crate::page::Text;
use crate::races::sites::Site;

/// So many lines are shown on each side of the blamed one, and so many characters of each.
const CONTEXT: usize = 4;
const LONGEST_LINE: usize = 240;

pub(super) struct Sources<'a> {
    scenario: &'a ResolvedScenario,
    folders: Vec<PathBuf>,
}

impl<'a> Sources<'a> {
    pub fn new(scenario: &'a ResolvedScenario, folders: Vec<PathBuf>) -> Self {
        Self { scenario, folders }
    }

    /// Without its source, the instruction itself is shown.
    pub fn excerpt(&self, number: usize, site: &Site) -> Markup {
        let (firmware, address) = (self.scenario.firmware(site.mote), site.access.instruction);
        html! {
            figure {
                figcaption {
                    span.badge { (number) } strong { (Text(&site.access.what)) }
                    span.faint {
                        " on mote " (site.mote)
                        @if site.is_in_replay { " at tick " (site.access.tick.0) } @else { ", not within the replay" }
                    }
                    br; code.faint { (Text(access_site(firmware.image(), address))) }
                }
                @match self.lines_about(site) {
                    Ok(lines) => table.source {
                        @for (number, text, is_blamed) in lines {
                            tr.blamed[is_blamed] { td { (number) } td { (Text(text)) } }
                        }
                    },
                    Err(cause) => {
                        table.source {
                            tr.blamed { td { (format!("{address:#06x}")) } td { (firmware.disassemble(address)) } }
                        }
                        p.faint { (Text(cause)) }
                    },
                }
            }
        }
    }

    /// Each line's number and text, and whether it is the blamed one.
    fn lines_about(&self, site: &Site) -> Result<Vec<(usize, String, bool)>, String> {
        let image = self.scenario.firmware(site.mote).image();
        let (file, line) = sources::line_at(image, site.access.instruction)
            .ok_or("The image has no source line for this code. Build it with -g.")?;
        let (path, line) = (image.source_path(file).unwrap_or_default(), line as usize);
        let lines = sources::lines(image, file, &self.folders)
            .ok_or_else(|| format!("The source {} was not found.", path.display()))?;
        if line > lines.len() {
            return Err(format!("The source {} has changed, and has no line {line}.", path.display()));
        }
        let cut = |text: String| match text.char_indices().nth(LONGEST_LINE) {
            Some((end, _)) => format!("{}…", &text[..end]),
            None => text,
        };
        let near = (1..).zip(lines).filter(|&(number, _)| line.abs_diff(number) <= CONTEXT);
        Ok(near.map(|(number, text)| (number, cut(text), number == line)).collect())
    }
}
