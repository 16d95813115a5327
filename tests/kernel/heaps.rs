//! Capture into dma-heap buffers, and each way back to the copy. vivid is a platform driver.

use crate::support::guest::{KernelDaemon, Module, v4l2_ctl};
use crate::support::*;

const HEAP: &str = "/dev/dma_heap/system";
const COPIED: &str = "the driver's, copied as it may be uncached";
const TRACING: &str = "/sys/kernel/tracing";
const FRAMES: usize = 6;

/// Streams without losing a request, and checks the memory in the dump and the reason in the log.
/// `meddle` is called with the number of the frames so far.
#[track_caller]
fn assert_streams(config: &str, meddle: impl Fn(usize), memory: &str, reason: Option<&str>) {
    let daemon = KernelDaemon::start(config);
    let (mut session, settings) = stream(&only_camera(&daemon.provider), &[(YUV, crate::SMALL)]);
    for frames in 0..FRAMES {
        meddle(frames);
        assert_eq!(bars(&session.capture(&settings).unwrap()), [ALL_BARS]);
    }
    session.close().unwrap();
    let dump = String::from_utf8(guest::dump(&daemon.provider.hal.as_binder(), &[])).unwrap();
    assert_has(&dump, &format!("memory: {memory}\n"));
    let log = KernelDaemon::log();
    let lines = Vec::from_iter(log.lines().filter(|line| line.contains("copying each frame")));
    assert_eq!(lines.len(), reason.iter().count(), "{log}");
    reason.into_iter().for_each(|reason| assert_has(lines[0], reason));
}

#[test]
#[ignore = "runs in the guest"]
fn frames_come_in_heap_buffers_and_each_is_synced_before_and_after() {
    drop(std::process::Command::new("mount").args(["-t", "tracefs", "none", TRACING]).status());
    let trace = |file: &str, text: &str| std::fs::write(format!("{TRACING}/{file}"), text).unwrap();
    // The heap's own callbacks, since the compiler may inline those of the dma-buf core.
    let probe = |side| format!("p:{side} system_heap_dma_buf_{side}_cpu_access\n");
    trace("kprobe_events", &["begin", "end"].map(probe).concat());
    trace("events/kprobes/enable", "1");
    for (options, format) in [("multiplanar=1", "YUYV"), ("multiplanar=2", "YM12")] {
        let _vivid = Module::vivid(options);
        assert_streams(&format!("[[camera]]\nformat = '{format}'"), drop, HEAP, None);
    }
    trace("events/kprobes/enable", "0");
    let profile = std::fs::read_to_string(format!("{TRACING}/kprobe_profile")).unwrap();
    let counts = Vec::from_iter(
        profile
            .lines()
            .map(|line| line.split_whitespace().nth(1).unwrap().parse::<usize>().unwrap()),
    );
    // One plane, and then three.
    assert!(counts.len() == 2 && counts.iter().all(|&count| count >= 4 * FRAMES), "{profile}");
}

#[test]
#[ignore = "runs in the guest"]
fn cached_buffers_of_the_drivers_own_or_a_key_rule_the_heap_out() {
    let vivid = Module::vivid("cache_hints=1");
    assert_streams("", drop, "the driver's", None);
    drop(vivid);
    let _vivid = Module::vivid("");
    assert_streams("[[camera]]\ndma_heap = false", drop, COPIED, None);
}

#[test]
#[ignore = "runs in the guest"]
fn a_heap_that_is_missing_forbidden_or_full_leads_to_the_copy() {
    struct Hidden;
    impl Drop for Hidden {
        fn drop(&mut self) {
            std::fs::rename("/dev/hidden-heap", HEAP).unwrap();
        }
    }
    let _vivid = Module::vivid("");
    let _hidden = std::fs::rename(HEAP, "/dev/hidden-heap").map(|()| Hidden).unwrap();
    assert_streams("", drop, COPIED, Some("there is no dma-heap"));
    // Not even root may read the first, and the second allocates nothing.
    for (stand_in, reason) in
        [("/proc/sys/vm/drop_caches", "Permission denied"), ("/dev/null", "cannot allocate")]
    {
        std::os::unix::fs::symlink(stand_in, HEAP).unwrap();
        assert_streams("", drop, COPIED, Some(reason));
        std::fs::remove_file(HEAP).unwrap();
    }
}

#[test]
#[ignore = "runs in the guest"]
fn a_driver_that_refuses_heap_buffers_at_any_call_gets_the_copy() {
    let contiguous = Module::vivid("allocators=1");
    assert_streams("", drop, COPIED, Some("VIDIOC_QBUF"));
    drop(contiguous);
    let _vivid = Module::vivid("");
    for (call, after_frames) in [("reqbufs", 0), ("qbuf", 0), ("streamon", 0), ("qbuf", 2)] {
        let inject = |frames| {
            drop(
                (frames == after_frames)
                    .then(|| v4l2_ctl(&format!("-c inject_vidioc_{call}_error=1"))),
            )
        };
        assert_streams("", inject, COPIED, Some(&format!("VIDIOC_{}", call.to_uppercase())));
    }
}
