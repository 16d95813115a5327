//! A container's graphics libraries, built from `tests/data/containers` and laid out as in `/vendor`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use crate::support::*;

pub const WRAPPER: &str = "libgbm_mesa_wrapper.so";

/// The word size of a process.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bits {
    Native,
    ThirtyTwo,
}

impl Bits {
    /// 32-bit programs are built only where they can run.
    pub const ALL: &[Self] = if cfg!(target_arch = "x86_64") {
        &[Self::Native, Self::ThirtyTwo]
    } else {
        &[Self::Native]
    };

    pub fn folder(self) -> &'static str {
        if self == Self::Native { "lib64" } else { "lib" }
    }

    fn compiler(self) -> &'static str {
        if self == Self::Native { "cc" } else { "i686-linux-gnu-gcc" }
    }

    fn compile(self, out: &Path, sources: &[&str], options: &str) {
        fs::create_dir_all(out.parent().unwrap()).unwrap();
        let mut compile = Command::new(self.compiler());
        compile.args(["-std=gnu2x", "-fPIC", "-Wall", "-Wextra", "-Werror", "-o"]).arg(out);
        if out.extension().is_some() {
            compile
                .arg("-shared")
                .arg(format!("-Wl,-soname,{}", out.file_name().unwrap().display()));
        }
        compile.args(options.split_whitespace().map(|option| format!("-D{option}")));
        succeeds(compile.args(sources).current_dir(project_file("tests/data/containers")));
    }
}

/// Our libraries as an archive has them, and the programs that are the same in every container.
pub fn built() -> &'static Path {
    static FOLDER: OnceLock<PathBuf> = OnceLock::new();
    FOLDER.get_or_init(|| {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("gralloc");
        for &bits in Bits::ALL {
            let out = folder.join(bits.folder());
            let machine = if bits == Bits::Native { std::env::consts::ARCH } else { "i686" };
            let mut build = Command::new(project_file("scripts/build-gralloc"));
            succeeds(
                build.arg(format!("{machine}-unknown-linux-gnu")).arg(&out).arg(bits.compiler()),
            );
            bits.compile(&out.join("allocator"), &["allocator.c", "passthrough.c"], "");
            bits.compile(&out.join("app"), &["app.c", "remote.c", "passthrough.c"], "");
        }
        let sources = ["native_window.c", "remote.c", "passthrough.c"];
        Bits::Native.compile(&folder.join("libnativewindow.so"), &sources, "");
        folder
    })
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Default,
    Redroid,
    WaydroidGbm,
    RedroidGbm,
    GbmMesa,
}

impl Kind {
    pub const ALL: [Self; 5] =
        [Self::Default, Self::Redroid, Self::WaydroidGbm, Self::RedroidGbm, Self::GbmMesa];

    pub fn is_in_waydroid(self) -> bool {
        !matches!(self, Self::Redroid | Self::RedroidGbm)
    }

    fn module(self) -> &'static str {
        match self {
            Self::Default => "hw/gralloc.default.so",
            Self::Redroid => "hw/gralloc.redroid.so",
            Self::WaydroidGbm | Self::RedroidGbm => "hw/gralloc.gbm.so",
            Self::GbmMesa => "hw/gralloc.minigbm_gbm_mesa.so",
        }
    }

    /// Puts the stock libraries into `vendor`. `options` are the macros that their sources document.
    pub fn lay_out(self, vendor: &Path, options: &str) {
        for &bits in Bits::ALL {
            let folder = vendor.join(bits.folder());
            let kind = match self {
                Self::Default | Self::Redroid => "SHARED_MEMORY",
                Self::WaydroidGbm => "WAYDROID_GBM",
                Self::RedroidGbm => "REDROID_GBM",
                Self::GbmMesa => {
                    bits.compile(&folder.join(self.module()), &["gbm_mesa_module.c"], "");
                    bits.compile(&folder.join(WRAPPER), &["gbm_wrapper.c"], options);
                    continue;
                }
            };
            let options = format!("KIND={kind} {options}");
            bits.compile(&folder.join(self.module()), &["stock_module.c"], &options);
        }
    }

    /// Sets a command's environment, so that it uses this gralloc of `vendor`.
    pub fn select(self, command: &mut Command, vendor: &Path, user: Bits, allocator: Bits) {
        let module = |bits: Bits| vendor.join(bits.folder()).join(self.module());
        command
            .env("LD_LIBRARY_PATH", format!("{0}/lib64:{0}/lib", vendor.display()))
            .env("MODULE", module(user))
            .env("ALLOCATOR", built().join(allocator.folder()).join("allocator"))
            .env("ALLOCATOR_MODULE", module(allocator));
    }
}

pub struct Container {
    kind: Kind,
    pub vendor: tempfile::TempDir,
}

impl Container {
    pub fn stock(kind: Kind, options: &str) -> Self {
        let vendor = tempfile::tempdir().unwrap();
        kind.lay_out(vendor.path(), options);
        Self { kind, vendor }
    }

    pub fn with_our_library(kind: Kind, options: &str) -> Self {
        let container = Self::stock(kind, options);
        let library = Path::new(if kind == Kind::GbmMesa { WRAPPER } else { kind.module() });
        let name = Path::new(library.file_name().unwrap());
        for &bits in Bits::ALL {
            let folder = container.vendor.path().join(bits.folder());
            fs::rename(folder.join(library), folder.join(name.with_extension("stock.so"))).unwrap();
            fs::copy(built().join(bits.folder()).join(name), folder.join(library)).unwrap();
        }
        container
    }

    /// `app.c`, with an allocator of the other word size where there is one.
    pub fn app(&self, bits: Bits, arguments: &str) -> Command {
        let mut command = Command::new(built().join(bits.folder()).join("app"));
        let other = Bits::ALL.iter().find(|&&other| other != bits).unwrap_or(&bits);
        self.kind.select(command.args(arguments.split(' ')), self.vendor.path(), bits, *other);
        command
    }

    /// `works`, `refused` or `broken`, which must be the same in each word size.
    #[track_caller]
    pub fn fate(&self, size: &str, format: u32, usage: u32) -> String {
        let fate = |&bits| succeeds(&mut self.app(bits, &format!("fate {size} {format} {usage}")));
        let mut fates: Vec<_> = Bits::ALL.iter().map(fate).collect();
        fates.dedup();
        fates.concat().trim().to_owned()
    }
}
