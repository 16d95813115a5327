//! The libraries of `gralloc/`, between an allocator's process and an app's.

use std::process::Command;

use crate::container::{Bits, Container, Kind, WRAPPER, built};
use crate::support::{assert_has, fails, succeeds};

const RGBX: u32 = 2;
const BLOB: u32 = 0x21;
const YUV: u32 = 0x23;
const Y16: u32 = 0x2036_3159;
const READER: u32 = 0x33;
const CAMERA_TO_ENCODER: u32 = 0x3_0033;
const TEXTURE: u32 = 0x133;
const JPEG_BYTES: &str = "3000001 1";

#[test]
fn the_stand_ins_fail_as_the_real_grallocs_do() {
    let stock = |kind| Container::stock(kind, "");
    let dies = |kind, format| {
        let said = fails(&mut stock(kind).app(Bits::Native, &format!("fate 64 1 {format} 3")));
        assert_has(&said, "the allocator died");
    };
    assert_eq!(stock(Kind::Redroid).fate(JPEG_BYTES, BLOB, READER), "refused");
    assert_eq!(stock(Kind::Redroid).fate("640 480", YUV, READER), "refused");
    dies(Kind::WaydroidGbm, BLOB);
    dies(Kind::WaydroidGbm, Y16);
    dies(Kind::RedroidGbm, YUV);
    let mesa = stock(Kind::GbmMesa);
    assert_eq!(mesa.fate("4096 1", BLOB, READER), "works");
    assert_eq!(mesa.fate(JPEG_BYTES, BLOB, READER), "broken");
    assert_eq!(mesa.fate("640 480", YUV, READER), "broken");
}

#[test]
fn every_gralloc_gains_the_cameras_formats_and_keeps_its_own() {
    for kind in Kind::ALL {
        let container = Container::with_our_library(kind, "");
        let mut cases = vec![
            (JPEG_BYTES, BLOB, READER),
            ("100 1", BLOB, READER),
            ("1280 720", YUV, READER),
            ("178 146", YUV, CAMERA_TO_ENCODER),
            ("640 480", RGBX, TEXTURE),
        ];
        if kind != Kind::GbmMesa {
            cases.extend([("640 480", Y16, READER), ("33 17", YUV, READER)]);
        }
        for (size, format, usage) in cases {
            assert_eq!(container.fate(size, format, usage), "works", "{kind:?} {format:#x} {size}");
        }
    }
}

#[test]
fn buffers_for_a_gpu_are_left_to_the_stock_module_unless_it_would_die_of_them() {
    for (kind, yuv) in
        [(Kind::Default, "refused"), (Kind::WaydroidGbm, "works"), (Kind::RedroidGbm, "refused")]
    {
        let container = Container::with_our_library(kind, "");
        assert_eq!(container.fate("640 480", YUV, TEXTURE), yuv, "{kind:?}");
        for (format, usage) in [(BLOB, TEXTURE), (BLOB, 0x30), (Y16, TEXTURE)] {
            assert_eq!(container.fate("640 1", format, usage), "refused", "{kind:?}");
        }
    }
}

#[test]
fn an_impossible_size_is_refused() {
    let container = Container::with_our_library(Kind::RedroidGbm, "");
    for size in ["0 480", "640 0", "-1 -1", "2147483647 1", "65536 65536"] {
        for format in [BLOB, YUV, Y16] {
            assert_eq!(container.fate(size, format, READER), "refused", "{size}");
        }
    }
}

#[test]
fn a_handle_whose_numbers_do_not_fit_its_file_is_refused() {
    let container = Container::with_our_library(Kind::Default, "");
    Bits::ALL.iter().for_each(|&bits| drop(succeeds(&mut container.app(bits, "forged"))));
}

#[test]
fn nothing_leaks_and_the_library_outlives_being_closed() {
    let container = Container::with_our_library(Kind::WaydroidGbm, "");
    for &bits in Bits::ALL {
        succeeds(container.app(bits, "rounds").env("CLOSE_MODULE", "1"));
    }
}

#[test]
fn a_codec_can_use_a_buffer_inside_its_seccomp_filter() {
    let container = Container::with_our_library(Kind::Redroid, "");
    for &bits in Bits::ALL {
        let app = container.app(bits, "codec");
        let mut as_codec = Command::new("unshare");
        as_codec.arg("--map-user=1046").arg(app.get_program()).args(app.get_args());
        succeeds(as_codec.envs(app.get_envs().filter_map(|(name, value)| Some((name, value?)))));
    }
}

#[test]
fn a_module_that_is_not_recognised_is_left_as_it_is() {
    for options in ["NAME=\"Other\"", "ASYNC=1"] {
        let container = Container::with_our_library(Kind::Default, options);
        assert_eq!(container.fate(JPEG_BYTES, BLOB, READER), "refused");
        assert_eq!(container.fate("640 480", RGBX, TEXTURE), "works");
    }
    let [gr88, yv12] = [b"GR88", b"YV12"].map(|code| u32::from_le_bytes(*code));
    for (answer, table) in [(0, "ours\n"), (gr88, "ours\n"), (yv12, "stock\n")] {
        let container = Container::with_our_library(Kind::GbmMesa, &format!("YV12_AS={answer}"));
        for &bits in Bits::ALL {
            assert_eq!(succeeds(&mut container.app(bits, "table")), table);
        }
    }
}

#[test]
fn the_libraries_need_only_libc_and_export_almost_nothing() {
    for &bits in Bits::ALL {
        for (name, needed, exported) in [
            ("gralloc.gbm.so", vec!["gralloc.gbm.stock.so", "libc.so.6"], ""),
            (WRAPPER, vec!["libc.so.6"], "get_gbm_ops\n"),
        ] {
            let file = built().join(bits.folder()).join(name);
            let dynamic = succeeds(Command::new("readelf").arg("-d").arg(&file));
            let lines = dynamic.lines().filter(|line| line.contains("NEEDED"));
            assert!(lines.filter_map(|line| line.split(['[', ']']).nth(1)).eq(needed), "{dynamic}");
            let symbols = succeeds(Command::new("nm").args(["-Dj", "--defined-only"]).arg(&file));
            assert_eq!(symbols, exported);
        }
    }
}
