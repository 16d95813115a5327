//! `feed`: a file, a stream, a pipe or a command as a virtual camera.

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use v4l2_camera_provider::internal::config::Facing as FacingWord;
use v4l2_camera_provider::internal::feeder::{self, Fit, Options};
use v4l2_camera_provider::internal::image::{Matrix, Size};
use v4l2_camera_provider::internal::transport;
use v4l2_camera_provider::virtual_camera::{Declaration, Facing};

#[derive(Args)]
pub struct Feed {
    /// The socket that the daemon's configuration names under [virtual] [default: the kernel's binder]
    #[arg(long, value_name = "PATH")]
    socket: Option<PathBuf>,
    /// A picture, a video to loop, a stream's URL, or - for standard input
    #[arg(required_unless_present = "exec")]
    file: Option<PathBuf>,
    /// The camera's name
    #[arg(long, default_value = "camctl feed")]
    name: String,
    /// front, back or external [default: the daemon's `facing` under [virtual], else external]
    #[arg(long, value_parser = parse_facing)]
    facing: Option<Facing>,
    /// How far apps must turn the picture clockwise: 0, 90, 180 or 270
    #[arg(long, default_value_t = 0)]
    orientation: u16,
    /// How a picture or a video becomes a camera
    #[arg(long, value_enum, default_value_t = Fit::Auto)]
    fit: Fit,
    /// Read video as BT.709, as high-definition video usually is [default: what it says, else BT.601]
    #[arg(long)]
    bt709: bool,
    /// The camera's size under --exec [default: the command runs once at the start to show its own]
    #[arg(long, conflicts_with = "file")]
    size: Option<Size>,
    /// A program that writes Y4M, and its arguments; it runs while an app is looking. Must come last
    #[arg(long, value_name = "COMMAND", num_args = 1.., allow_hyphen_values = true, conflicts_with = "file")]
    exec: Vec<OsString>,
}

impl Feed {
    pub fn run(self, binder: &rsbinder::Uri) -> Result<()> {
        let options = Options { fit: self.fit, matrix: self.bt709.then_some(Matrix::Bt709) };
        let content = match &self.file {
            Some(file) => feeder::open_file(file, options)?,
            None => feeder::open_command(self.exec, self.size, options)?,
        };
        let mut declaration = Declaration::new(&self.name).orientation(self.orientation);
        if let Some(facing) = self.facing {
            declaration = declaration.facing(facing);
        }
        let uri =
            self.socket.as_deref().map_or_else(|| Ok(binder.clone()), transport::socket_uri)?;
        feeder::feed(&uri, declaration, content)
    }
}

fn parse_facing(word: &str) -> Result<Facing, String> {
    match word.parse()? {
        FacingWord::Front => Ok(Facing::Front),
        FacingWord::Back => Ok(Facing::Back),
        FacingWord::External => Ok(Facing::External),
        FacingWord::Both => {
            Err("leave this out, and set `facing = \"both\"` under the daemon's [virtual]".into())
        }
    }
}
