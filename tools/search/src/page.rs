//! The frame of every report: one page that needs no other file and runs no script, in the viewer's look.

use bitmote_formats::text::printable;
use maud::{DOCTYPE, Markup, PreEscaped, Render, html};

const STYLE: &str = include_str!("page.css");

/// Text from a firmware, a source or a user. Templates escape markup, and this also shows control characters.
pub(crate) struct Text<T>(pub T);

impl<T: AsRef<str>> Render for Text<T> {
    fn render_to(&self, page: &mut String) {
        printable(self.0.as_ref()).render_to(page);
    }
}

pub(crate) fn page(title: &str, subtitle: &str, body: &Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                title { (Text(title)) }
                style { (PreEscaped(STYLE)) }
            }
            body {
                header {
                    span.logo { "bit" span { "mote" } }
                    h1 { (Text(title)) }
                    span.faint { (Text(subtitle)) }
                }
                main { (body) }
            }
        }
    };
    page.into_string() + "\n"
}
