//! Both gralloc importers, against stand-in libraries that abort on any misuse.

use std::path::{Path, PathBuf};

use crate::support::aidl::PixelFormat;
use crate::support::buffer::Gralloc;
use crate::support::*;

/// The stand-in's own handle has this magic, then the ints of a linear handle from the fourcc on.
const PRIVATE_HANDLE: i32 = 0x5445_5354;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Handles {
    /// A vendor's, which nobody can read.
    Opaque,
    Minigbm,
    Gbm,
}

struct Device {
    rig: Rig,
    library: PathBuf,
    _folder: tempfile::TempDir,
}

impl Device {
    /// `quirks` are the macros that `tests/data/gralloc.c` documents.
    fn new(has_mapper: bool, quirks: &[&str], config: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let library = folder.path().join("gralloc.so");
        let mut compile = std::process::Command::new("cc");
        compile
            .args(["-shared", "-fPIC", "-Wall", "-Wextra", "-Werror", "-o"])
            .arg(&library)
            .arg(project_file("tests/data/gralloc.c"));
        succeeds(compile.args(quirks.iter().map(|quirk| format!("-D{quirk}"))));
        let (present, absent) = (library.clone(), PathBuf::from("/nonexistent.so"));
        let (mapper, native_window) =
            if has_mapper { (present, absent) } else { (absent, present) };
        let rig = Rig::with(config, |options, _| {
            options.sources.push(Arc::new(Fake::webcam(&["YUYV 360x240 @ 60"])));
            options.importer = Arc::new(Gralloc::with(move || Ok(mapper.clone()), &native_window));
        });
        Self { rig, library, _folder: folder }
    }

    /// One frame in buffers whose rows are padded to `stride` pixels.
    fn capture(
        &self,
        format: PixelFormat,
        flexible: &'static [u8; 4],
        handles: Handles,
        stride: usize,
    ) -> anyhow::Result<Rgb> {
        let (mut session, settings) = self.rig.stream(&[(format, Size::new(360, 240))]);
        session.allocate = Box::new(move |format, size| {
            let fourcc = if format == YUV { *flexible } else { Memory::fourcc_for(format)? };
            let bytes = if fourcc.ends_with(b"24") { 4 } else { 1 };
            let mut memory = Memory::new(
                fourcc,
                size,
                if format == BLOB { 0 } else { (stride - size.width) * bytes },
            )?;
            memory.ints = handle(&memory, handles, format, bytes);
            Ok(memory)
        });
        let outcome = session
            .capture(&settings)
            .and_then(|_| session.capture(&settings))
            .map(|frame| Rgb::of(&frame.outputs[0]));
        session.close()?;
        assert_eq!(live_buffers(&self.library), 0, "a buffer was not freed");
        outcome
    }
}

#[allow(unsafe_code)]
fn live_buffers(library: &Path) -> i32 {
    // SAFETY: the library is our own, and `live_buffers` takes nothing and returns an int.
    unsafe {
        libloading::Library::new(library)
            .unwrap()
            .get::<unsafe extern "C" fn() -> i32>(b"live_buffers")
            .unwrap()()
    }
}

fn handle(
    memory: &Memory,
    handles: Handles,
    format: PixelFormat,
    bytes_per_pixel: usize,
) -> Vec<i32> {
    let ([width, height], stride) = (memory.size.to_i32(), memory.planes[0].1 as i32);
    match handles {
        Handles::Opaque => [&[PRIVATE_HANDLE], &memory.ints[1..], &[format.0]].concat(),
        Handles::Gbm => vec![0x6058_5350, 4, width, height, format.0, 0, stride, 0, 0, 0, 0, 0],
        Handles::Minigbm => {
            let mut words = vec![0; 36];
            for (i, &(offset, stride)) in memory.planes.iter().enumerate() {
                (words[5 + i], words[9 + i]) = (stride as i32, offset as i32);
            }
            words[18..21].copy_from_slice(&[width, height, memory.ints[1]]);
            words[26..29].copy_from_slice(&[
                0xabcd_dcba_u32.cast_signed(),
                stride / bytes_per_pixel as i32,
                format.0,
            ]);
            words.split_off(1)
        }
    }
}

#[test]
fn both_importers_write_every_format() {
    for has_mapper in [true, false] {
        let device = Device::new(has_mapper, &["TWIN_STRIDE=416"], "");
        let flexible = [b"NV12", b"NV21", b"YU12", b"YV12"].map(|fourcc| (YUV, fourcc));
        let fixed = [PRIVATE, PixelFormat::YV12, PixelFormat::RGBA_8888, BLOB]
            .map(|format| (format, b"NV12"));
        for (format, fourcc) in flexible.into_iter().chain(fixed) {
            assert_eq!(
                device.capture(format, fourcc, Handles::Opaque, 416).unwrap().bars(),
                ALL_BARS,
                "{format:?}"
            );
        }
    }
}

#[test]
fn the_stride_comes_from_the_handle_a_twin_or_the_usual_alignments() {
    let device = Device::new(false, &[], "");
    for (handles, stride) in [
        (Handles::Minigbm, 370),
        (Handles::Gbm, 402),
        (Handles::Opaque, 512),
        (Handles::Opaque, 368),
    ] {
        assert_eq!(
            device.capture(PixelFormat::RGBX_8888, b"NV12", handles, stride).unwrap().bars(),
            ALL_BARS,
            "{handles:?}"
        );
    }
    let refused = device.capture(YUV, b"NV12", Handles::Opaque, 370).err().unwrap();
    assert_has(&refused.to_string(), "at any usual stride");
}

#[test]
fn without_a_layout_known_formats_are_derived_and_others_say_what_is_missing() {
    for has_mapper in [true, false] {
        for (private_format, handles) in
            [("yv12", Handles::Gbm), ("rgbx", Handles::Gbm), ("ycbcr_420_888", Handles::Minigbm)]
        {
            let device = Device::new(
                has_mapper,
                &["NO_LAYOUT"],
                &format!("private_format = '{private_format}'"),
            );
            assert_eq!(
                device.capture(PRIVATE, b"NV21", handles, 384).unwrap().bars(),
                ALL_BARS,
                "{private_format}"
            );
            let error = device.capture(YUV, b"NV12", Handles::Opaque, 384).err().unwrap();
            assert_has(
                &format!("{error} {}", device.rig.dump()),
                "no plane layout for YCbCr_420_888; set `private_format`",
            );
        }
    }
}

#[test]
fn a_layout_that_cannot_be_right_is_not_written_through() {
    for (has_mapper, quirk, cause) in [
        (true, "LIE_OFFSET=90000000", "does not fit"),
        (true, "LIE_OFFSET=-5000", "overlaps"),
        (false, "LIE_OFFSET=-5000", "overlaps"),
    ] {
        let device = Device::new(has_mapper, &[quirk], "");
        let error = device.capture(YUV, b"NV12", Handles::Opaque, 384).err().unwrap();
        assert_has(&format!("{error} {}", device.rig.dump()), cause);
    }
}

#[test]
fn linear_handles_are_refused_on_android() {
    let device = Device::new(true, &[], "");
    let (mut session, settings) = device.rig.stream(&[(YUV, QVGA)]);
    assert_has(
        &session.capture(&settings).err().unwrap().to_string(),
        "linear handles are refused on Android",
    );
}
