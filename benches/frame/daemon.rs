//! The whole daemon's CPU time for a frame, over the stock HAL's bare pixel work.
//!
//! Both run at 30 fps, so both find their caches as cold as they are on a device.

use nix::time::{ClockId, clock_gettime};

use crate::stock::{Library, Stock};
use crate::support::*;
use crate::{FULL_HD, photo, stock_files};

const FRAMES: usize = 60;
const ROUNDS: usize = 5;
const QCIF: Size = Size::new(176, 144);

/// How often the daemon's threads have gone to sleep, and how often another thread has taken their core.
fn thread_switches(daemon: &Binary) -> [usize; 2] {
    let threads = std::fs::read_dir(format!("/proc/{}/task", daemon.process.0.id())).unwrap();
    let statuses = String::from_iter(
        threads.flatten().flat_map(|thread| std::fs::read_to_string(thread.path().join("status"))),
    );
    ["voluntary_ctxt_switches:", "nonvoluntary_ctxt_switches:"].map(|field| {
        let count = |line: &str| line.strip_prefix(field)?.trim().parse::<usize>().ok();
        statuses.lines().filter_map(count).sum()
    })
}

/// CPU milliseconds and [`thread_switches`] for a frame that needs next to no pixel work.
fn overhead() -> (f64, [f64; 2]) {
    let daemon = Binary::replaying("YUYV 176x144 @ 30", &[vec![128; 2 * QCIF.area()]], 1);
    let provider = daemon.connect();
    let (mut session, settings) = stream(&only_camera(&provider), &[(YUV, QCIF)]);
    run(&mut session, &settings, 10);
    let (count, cpu, before) = (FRAMES * ROUNDS, daemon.cpu_ms(), thread_switches(&daemon));
    session.repeat(&settings, &[0], count, |frame| Ok(frame.is_good())).unwrap();
    let (cpu, after) = (daemon.cpu_ms() - cpu, thread_switches(&daemon));
    (cpu / count as f64, [0, 1].map(|kind| (after[kind] - before[kind]) as f64 / count as f64))
}

pub fn compare(library: &Library) {
    let (mut log_sum, mut stock_preview) = (0.0, None);
    for restart_markers in [false, true] {
        let daemon = Binary::replaying(
            "MJPG 1920x1080 @ 30",
            &photo::real_mjpeg(FULL_HD, restart_markers),
            1,
        );
        let (provider, files) = (daemon.connect(), stock_files(FULL_HD, restart_markers));
        for size in [FULL_HD, Size::new(960, 540)] {
            let (mut session, settings) = stream(&only_camera(&provider), &[(YUV, size)]);
            let mut models =
                [(); 4].map(|()| Stock::new(library, FULL_HD, [(size, false)].into_iter()));
            let mut ours = || {
                let before = daemon.cpu_ms();
                session.repeat(&settings, &[0], FRAMES, |frame| Ok(frame.is_good())).unwrap();
                (daemon.cpu_ms() - before) / FRAMES as f64
            };
            let mut stock = || {
                let cpu =
                    || Duration::from(clock_gettime(ClockId::CLOCK_THREAD_CPUTIME_ID).unwrap());
                let frame = |index: usize| {
                    // Like the client's buffers, its outputs take turns. It has one intermediate picture.
                    let [first, rest @ ..] = &mut models;
                    std::mem::swap(&mut first.outputs[0].2, &mut rest[index % 3].outputs[0].2);
                    let (before, (file, length)) = (cpu(), &files[index % files.len()]);
                    first.frame(file, *length);
                    let took = cpu() - before;
                    std::thread::sleep(Duration::from_millis(33).saturating_sub(took));
                    took
                };
                (0..FRAMES).map(frame).sum::<Duration>().as_secs_f64() * 1e3 / FRAMES as f64
            };
            let mut rounds = Vec::from_iter((0..=ROUNDS).map(|_| (ours(), stock()))).split_off(1);
            rounds.sort_by(|a, b| (a.0 / a.1).total_cmp(&(b.0 / b.1)));
            let (ours, stock) = rounds[ROUNDS / 2];
            println!(
                "{size:>9}, markers {restart_markers:<5}: ours {ours:.2} ms, stock {stock:.2} ms, {:.2}x",
                ours / stock
            );
            stock_preview.get_or_insert(stock);
            log_sum += (ours / stock).ln();
        }
    }
    println!("whole daemon over stock pixel work {:.2}", (log_sum / 4.0).exp());
    let (cpu, [sleeps, preemptions]) = overhead();
    println!(
        "thread switches for a frame {:.1}, of which {preemptions:.1} are preemptions",
        sleeps + preemptions
    );
    println!(
        "a {QCIF} raw frame: {cpu:.2} ms, {:.2} of the stock 1080p preview",
        cpu / stock_preview.unwrap()
    );
}
