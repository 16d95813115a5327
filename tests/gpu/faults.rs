//! The daemon with `renderer = "gpu"`, on a sound driver and on broken ones.

use std::process::Command;

use v4l2_camera_provider::virtual_camera::{Declaration, Format, VirtualCamera};

use crate::support::*;

/// Streams from a virtual camera, which must show its bars throughout, and returns the log.
/// `fault` is one of the macros of `tests/data/egl.c`.
fn log_of_a_stream(fault: Option<&str>) -> String {
    let (folder, mut command) = (tempfile::tempdir().unwrap(), daemon_command());
    if let Some(fault) = fault {
        let mut compile = Command::new("cc");
        compile.args([
            "-shared",
            "-fPIC",
            "-Wl,--no-as-needed",
            "-l:libEGL.so.1",
            &format!("-D{fault}"),
            "-o",
        ]);
        succeeds(
            compile.arg(folder.path().join("libEGL.so")).arg(project_file("tests/data/egl.c")),
        );
        let inherited = std::env::var("LD_LIBRARY_PATH").unwrap_or_default();
        command.env("LD_LIBRARY_PATH", format!("{}:{inherited}", folder.path().display()));
    }
    let daemon =
        Binary::start_as(command, "renderer = 'gpu'\n[virtual]\nsocket = '{dir}/owners'", &[]);
    let declaration = Declaration::new("Bars").stream(640, 480, Format::Yuv420, 60);
    draw_bars(VirtualCamera::register(daemon.path("owners"), &declaration).unwrap());
    let provider = daemon.connect();
    let streams = [(YUV, VGA), (aidl::PixelFormat::RGBA_8888, QVGA), (BLOB, VGA)];
    let (mut session, settings) = stream(&only_camera(&provider), &streams);
    session.allocate =
        Box::new(|format, size| crate::importable(Memory::fourcc_for(format)?, size));
    let muted = settings
        .clone()
        .with(tags::SENSOR_TEST_PATTERN_MODE, [tags::sensor_test_pattern_mode::SOLID_COLOR]);
    for _ in 0..4 {
        assert_eq!(bars(&session.capture(&settings).unwrap()), [ALL_BARS; 3]);
        let frame = session.capture(&muted).unwrap();
        let pictures = frame
            .outputs
            .iter()
            .map(|output| Rgb::of(output))
            .chain(thumbnail_of(frame.outputs[2].jpeg().unwrap()));
        assert!(
            pictures.flat_map(|picture| picture.pixels).all(|pixel| distance(pixel, [0; 3]) <= 1)
        );
    }
    session.close().unwrap();
    daemon.log()
}

#[test]
fn close_waits_for_a_driver_that_cleans_up_slowly() {
    assert_has(&log_of_a_stream(Some("LINGERING")), "cleaned up");
}

#[test]
fn the_log_names_the_renderer_and_mute_holds() {
    let log = log_of_a_stream(None);
    assert!(log.contains("rendering on llvmpipe") && !log.contains("CPU"), "{log}");
}

#[test]
fn a_gpu_that_draws_wrongly_or_is_lost_costs_no_frame() {
    assert_has(&log_of_a_stream(Some("BLANK")), "rendering on the CPU, as the GPU fails: llvmpipe");
    // The test picture takes nine draws.
    for draw in [10, 13, 24] {
        assert_has(
            &log_of_a_stream(Some(&format!("LOST={draw}"))),
            "going on with the CPU, as the GPU fails: the context is lost",
        );
    }
}

#[test]
#[ignore = "needs scripts/with-new-mesa"]
fn an_import_is_used_only_if_it_gives_the_right_picture() {
    let log = log_of_a_stream(None);
    assert!(
        log.contains("imports the camera's frames")
            && log.contains("imports a stream's buffers")
            && !log.contains("copies"),
        "{log}"
    );
    let log = log_of_a_stream(Some("SHIFTED"));
    assert!(
        log.contains("an import shows another picture")
            && log.contains("an import gets another picture"),
        "{log}"
    );
}
