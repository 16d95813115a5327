//! How long a request may wait for its picture.
//!
//! An app that stops its preview waits for the requests in flight, and cameraserver takes it as fatal
//! if they are not all back in 5 s. So a request's time runs from its arrival, not from its turn.
//! The stream goes on starting or recovering for the requests that follow.

use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, sleep, sleep_until, timeout_at};

/// From a request's arrival to its failure, which leaves time to tell the client.
pub const DRAIN_LIMIT: Duration = Duration::from_millis(4200);
/// A still that is alone in flight is worth the wait for a camera that starts slowly.
const LONE_STILL_LIMIT: Duration = Duration::from_secs(15);
/// While pictures keep coming, a request lives for this long and two frames after the latest.
const AFTER_A_PICTURE: Duration = Duration::from_millis(200);

/// Works out when each request of a session must fail.
pub struct Deadlines {
    in_flight: watch::Receiver<usize>,
    /// No request fails before then, as the camera is delivering.
    delivering_until: Instant,
}

impl Deadlines {
    pub fn new(in_flight: watch::Receiver<usize>) -> Self {
        Self { in_flight, delivering_until: Instant::now() }
    }

    pub fn note_picture(&mut self, frame_duration: Duration) {
        self.delivering_until = Instant::now() + AFTER_A_PICTURE + 2 * frame_duration;
    }

    /// Ends when a request must fail. cameraserver itself allows more where frames are very long.
    pub fn expiry(
        &self,
        arrived: Instant,
        fps: f64,
        is_still: bool,
    ) -> impl Future<Output = ()> + use<> {
        let four_frames = Duration::try_from_secs_f64(4.0 / fps).unwrap_or_default();
        let usual = self.delivering_until.max(arrived + DRAIN_LIMIT.max(four_frames));
        let mut in_flight = self.in_flight.clone();
        async move {
            sleep_until(usual).await;
            if is_still && *in_flight.borrow() == 1 {
                let is_joined = async { in_flight.wait_for(|&count| count > 1).await.is_ok() };
                // The request that joins it has its own time, and both must be back by then.
                if timeout_at(arrived + LONE_STILL_LIMIT, is_joined).await == Ok(true) {
                    sleep(DRAIN_LIMIT).await;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// When a request that arrives now fails, in milliseconds.
    async fn lifetime(deadlines: &Deadlines, fps: f64, is_still: bool) -> u128 {
        let arrived = Instant::now();
        deadlines.expiry(arrived, fps, is_still).await;
        arrived.elapsed().as_millis()
    }

    #[tokio::test(start_paused = true)]
    async fn only_a_lone_still_outlasts_cameraservers_patience() {
        let (count, in_flight) = watch::channel(1);
        let deadlines = Deadlines::new(in_flight);
        assert_eq!(lifetime(&deadlines, 30.0, false).await, 4200);
        assert_eq!(lifetime(&deadlines, 30.0, true).await, 15_000);
        let joined = async {
            sleep(Duration::from_secs(6)).await;
            count.send_replace(2);
        };
        assert_eq!(tokio::join!(lifetime(&deadlines, 30.0, true), joined).0, 10_200);
        assert_eq!(lifetime(&deadlines, 30.0, true).await, 4200);
    }

    #[tokio::test(start_paused = true)]
    async fn a_queue_behind_long_frames_lives_while_pictures_come() {
        let mut deadlines = Deadlines::new(watch::channel(4).1);
        assert_eq!(lifetime(&deadlines, 0.5, false).await, 8000);
        let arrived = Instant::now();
        sleep(Duration::from_secs(4)).await;
        deadlines.note_picture(Duration::from_secs(1));
        deadlines.expiry(arrived, 1.0, false).await;
        assert_eq!(arrived.elapsed().as_millis(), 6200);
    }
}
