//! Who may connect to a socket, and how often. Each connection costs a descriptor and a thread, so
//! without a limit idle ones could take the descriptors that the cameras need.

use std::os::fd::{BorrowedFd, OwnedFd};
use std::sync::Arc;
use std::time::{Duration, Instant};

use rsbinder::rpc::transport::{PeerIdentity, RpcTransport, UnixTransport};
use rsbinder::rpc::{RpcResult, RpcServer};
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

/// For each socket. A client makes four, so this is twice what 16 virtual cameras need.
pub const MAX_CONNECTIONS: usize = 128;
/// A flood of refused connections must not become a flood in the log.
const LOG_INTERVAL: Duration = Duration::from_secs(10);

/// Serves the connections of `users`, and closes any other at once.
pub async fn accept(listener: UnixListener, server: Arc<RpcServer>, users: Vec<u32>) {
    let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    let mut logged_at: Option<Instant> = None;
    loop {
        let outcome = match listener.accept().await {
            Ok((stream, _)) => admit(stream, &users, &places),
            Err(error) => {
                // Descriptors are short, and the connection still waits. Trying at once would spin.
                tokio::time::sleep(Duration::from_millis(100)).await;
                Err(error.into())
            }
        };
        match outcome {
            Ok(connection) => server.serve_connection(Box::new(connection)),
            Err(error) if logged_at.is_none_or(|at| at.elapsed() >= LOG_INTERVAL) => {
                tracing::warn!("refusing a connection: {error}");
                logged_at = Some(Instant::now());
            }
            Err(_) => {}
        }
    }
}

fn admit(stream: UnixStream, users: &[u32], places: &Arc<Semaphore>) -> anyhow::Result<Counted> {
    let uid = stream.peer_cred()?.uid();
    anyhow::ensure!(users.contains(&uid), "uid {uid} is not listed");
    let place = Arc::clone(places)
        .try_acquire_owned()
        .map_err(|_| anyhow::anyhow!("{MAX_CONNECTIONS} are open already"))?;
    let stream = stream.into_std()?;
    stream.set_nonblocking(false)?;
    Ok(Counted { transport: UnixTransport::from_stream(stream)?, _place: place })
}

/// A connection that holds its place until rsbinder drops it. rsbinder's own limit counts only in its
/// own accept loop.
struct Counted {
    transport: UnixTransport,
    _place: OwnedSemaphorePermit,
}

macro_rules! pass_on {
    ($($method:ident($($argument:ident: $type:ty),*) -> $result:ty;)*) => {$(
        fn $method(&self, $($argument: $type),*) -> $result {
            self.transport.$method($($argument),*)
        }
    )*};
}

impl RpcTransport for Counted {
    pass_on! {
        peer_identity() -> PeerIdentity;
        describe() -> &str;
        set_read_timeout(limit: Option<Duration>) -> RpcResult<()>;
        set_write_timeout(limit: Option<Duration>) -> RpcResult<()>;
        set_liveness(limit: Option<Duration>) -> RpcResult<()>;
        peer_closed() -> Option<bool>;
        shutdown_handle() -> Option<Box<dyn FnOnce() + Send>>;
        shutdown() -> RpcResult<()>;
        supports_fd_passing() -> bool;
        send_frame(bytes: &[u8]) -> RpcResult<()>;
        send_frame_with_fds(bytes: &[u8], fds: &[BorrowedFd<'_>]) -> RpcResult<()>;
        recv_frame() -> RpcResult<Vec<u8>>;
        recv_frame_with_fds() -> RpcResult<(Vec<u8>, Vec<OwnedFd>)>;
        send_raw(bytes: &[u8]) -> RpcResult<()>;
        send_raw_with_fds(bytes: &[u8], fds: &[BorrowedFd<'_>]) -> RpcResult<()>;
        send_raw_draining(bytes: &[u8], fds: &[BorrowedFd<'_>], drain: &mut dyn FnMut() -> RpcResult<()>) -> RpcResult<()>;
        recv_raw(bytes: &mut [u8]) -> RpcResult<usize>;
        recv_raw_with_fds(bytes: &mut [u8]) -> RpcResult<(usize, Vec<OwnedFd>)>;
    }
}
