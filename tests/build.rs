//! Tests on third-party files are compiled as ignored unless a variable names the files' folder.

fn main() {
    for (variable, flag) in [
        ("BITMOTE_TINYOS_IMAGES", "has_tinyos_images"),
        ("BITMOTE_AVRORA_IMAGES", "has_avrora_images"),
        ("BITMOTE_LINK_FILES", "has_link_files"),
        ("BITMOTE_FIELD", "has_field_images"),
        ("BITMOTE_TYPED_IMAGES", "has_typed_images"),
    ] {
        println!("cargo::rerun-if-env-changed={variable}");
        println!("cargo::rustc-check-cfg=cfg({flag})");
        if std::env::var_os(variable).is_some_and(|folder| !folder.is_empty()) {
            println!("cargo::rustc-cfg={flag}");
        }
    }
}
