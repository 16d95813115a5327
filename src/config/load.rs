//! Finds the configuration and reads it, with the stock XML beneath it if it asks for that.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use toml::{Table, Value};

use super::{Config, Instance, stock, text};

const STOCK_XML: &str = "external_camera_config.xml";

/// Where the configuration is looked for. The first file that exists is used.
pub const SEARCH_PATH: [&str; 4] = [
    "/vendor/etc/v4l2-camera-provider.toml",
    "/vendor/etc/external_camera_config.xml",
    "/etc/v4l2-camera-provider.toml",
    "/etc/external_camera_config.xml",
];

const MAX_FILE_BYTES: u64 = 1 << 20;

/// A configuration that is in force, and where it came from.
#[derive(Clone, Debug, Default)]
pub struct Loaded {
    pub config: Config,
    pub path: Option<PathBuf>,
    /// What was set aside, and why.
    pub problem: Option<String>,
    /// The file's `instance`, even if the rest of it is broken.
    pub named_instance: Option<Instance>,
}

impl Loaded {
    /// Loads the configuration, or else the defaults with the reason. Never fails: Android's camera service
    /// would wait for ever for a provider that did not start.
    pub fn from_file(path: Option<&Path>) -> Self {
        let path = path.or_else(|| SEARCH_PATH.iter().map(Path::new).find(|path| path.exists()));
        let Some(path) = path else { return Self::default() };
        let bytes = read_bytes(path);
        let named_instance = bytes.as_ref().ok().and_then(|bytes| text::instance_in(bytes));
        let parsed = bytes.and_then(|bytes| Ok((Config::parse(&bytes)?, bytes)));
        let (config, problem) = match parsed {
            Ok((config, bytes)) => match over_stock_xml(&config, &bytes, path) {
                Ok(merged) => (merged, None),
                Err(error) => {
                    let path = path.display();
                    (config, Some(format!("{path} alone, because the XML is broken: {error:#}")))
                }
            },
            Err(error) => {
                let instance = named_instance.clone().unwrap_or_default();
                let problem =
                    format!("defaults, because the file is broken: {}: {error:#}", path.display());
                (Config { instance, ..Config::default() }, Some(problem))
            }
        };
        Self { config, path: Some(path.to_owned()), problem, named_instance }
    }
}

impl fmt::Display for Loaded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.problem, &self.path) {
            (Some(problem), _) => write!(f, "{problem}"),
            (None, Some(path)) => write!(f, "{}", path.display()),
            (None, None) => write!(f, "defaults"),
        }
    }
}

impl Config {
    pub fn read(path: &Path) -> Result<Self> {
        let read = || {
            let bytes = read_bytes(path)?;
            over_stock_xml(&Self::parse(&bytes)?, &bytes, path)
        };
        read().with_context(|| path.display().to_string())
    }
}

fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= MAX_FILE_BYTES, "the file exceeds {MAX_FILE_BYTES} bytes");
    Ok(bytes)
}

/// With `stock_xml = true`, the XML beside the TOML file gives every key that the TOML leaves out,
/// and the first `[[camera]]` entry. `config` was parsed from `toml`, the content of `path`.
fn over_stock_xml(config: &Config, toml: &[u8], path: &Path) -> Result<Config> {
    let xml = path.with_file_name(STOCK_XML);
    if !config.stock_xml || !xml.exists() {
        return Ok(config.clone());
    }
    let stock = read_bytes(&xml).and_then(|bytes| stock::parse(&text::decode(&bytes)));
    let mut merged = Table::try_from(stock.with_context(|| xml.display().to_string())?)?;
    for (key, value) in text::parse_toml::<Table>(text::decode(toml))? {
        match (merged.get_mut(&key), value) {
            (Some(Value::Array(first)), Value::Array(rest)) if key == "camera" => {
                first.extend(rest)
            }
            (_, value) => drop(merged.insert(key, value)),
        }
    }
    // The result stands on its own, as `--check-config` prints it.
    Ok(Config { stock_xml: false, ..merged.try_into()? })
}
