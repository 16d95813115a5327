//! Binder over the kernel's driver or over a Unix socket.
//!
//! A server calls [`publish`], and a client opens a [`Connection`]. Both take a URI, so the same code runs on
//! Android and on plain Linux. [`admission`] guards a socket, and [`housekeeping`] answers the calls that
//! Android sends to every service.

mod admission;
mod housekeeping;

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use rsbinder::entry::{WireProfile, WireVersion};
use rsbinder::rpc::{FileDescriptorTransportMode, RpcServer};
use rsbinder::{Client, Endpoint, FromIBinder, Remotable, SIBinder, Strong, Uri};
use tokio_util::sync::{CancellationToken, DropGuard};

/// rsbinder would prefer `/dev/binderfs/binder`, which Android's policy does not let a HAL open.
pub const DEFAULT_URI: &str = "binder://?driver=/dev/binder";

/// Calls that may be under way at once on one connection: requests, a flush, and spares.
const CONNECTIONS: u32 = 4;
/// A client that takes longer to answer a callback is cut off.
const CALLBACK_LIMIT: Duration = Duration::from_secs(10);
const CALL_LIMIT: Duration = Duration::from_secs(30);

pub fn parse_uri(text: &str) -> Result<Uri, String> {
    let uri: Uri =
        text.parse().map_err(|error| format!("{error}; use binder:// or unix:///absolute/path"))?;
    match uri.endpoint() {
        Endpoint::Kernel(_) | Endpoint::Unix(_) => Ok(uri),
        _ => Err("only binder:// and unix:// can carry buffers".into()),
    }
}

pub fn socket_uri(path: &Path) -> Result<Uri> {
    Ok(Uri::new(Endpoint::unix(std::path::absolute(path)?)))
}

/// A published service. On a socket, dropping it disconnects the clients and removes the file.
pub struct Published {
    socket: Option<(Arc<RpcServer>, PathBuf, DropGuard)>,
}

/// Root, the daemon's own user, and `more`.
pub fn permitted_users(more: &[u32]) -> Vec<u32> {
    [&[0, nix::unistd::geteuid().as_raw()], more].concat()
}

/// Who calls a service. It matters only on a socket.
#[derive(Clone, Copy)]
pub enum Clients<'a> {
    /// Their callbacks hold up a session, so a slow one is cut off.
    OfCameras,
    /// Those of these users too. Nothing waits for an owner, so one may be paused for as long as it likes.
    Owners(&'a [u32]),
}

/// Serves a binder object under `name`. `Stub` is the service's generated one. A socket admits the
/// [`permitted_users`].
pub fn publish<Stub: Remotable + 'static>(
    runtime: &tokio::runtime::Handle,
    uri: &Uri,
    name: &str,
    service: SIBinder,
    clients: Clients<'_>,
) -> Result<Published> {
    let (more_users, callback_limit) = match clients {
        Clients::OfCameras => (&[][..], Some(CALLBACK_LIMIT)),
        Clients::Owners(users) => (users, None),
    };
    let Endpoint::Unix(path) = uri.endpoint() else {
        let server = rsbinder::serve(uri.clone()).map_err(|error| no_driver(uri, error))?;
        let service = housekeeping::in_front_of::<Stub>(service);
        // The kernel's thread pool cannot be stopped, so its guard has nothing to do.
        drop(server.add(name, service)?.spawn().map_err(|error| {
            anyhow!(
                "the service manager refused {name} ({error}); on Android it must be declared in a VINTF manifest and \
                 labelled in vendor_service_contexts, and on Linux a service manager must be running"
            )
        })?);
        return Ok(Published { socket: None });
    };
    let listen = || {
        // This refuses a path that another daemon serves, and clears a dead one's.
        let server = RpcServer::setup_unix_server(path)?;
        server.set_android13plus(WireVersion::MAX.get());
        server.set_supported_fd_modes(&[FileDescriptorTransportMode::Unix]);
        server.set_max_threads(CONNECTIONS);
        server.set_reply_timeout(callback_limit);
        server.add_service(name, service)?;
        // rsbinder's own accept loop wakes every 5 ms, so ours takes its socket's place.
        std::fs::remove_file(path)?;
        let _context = runtime.enter();
        let socket = tokio::net::UnixSocket::new_stream()?;
        socket.bind(path)?;
        let mode = if more_users.is_empty() { 0o600 } else { 0o666 };
        std::fs::set_permissions(path, std::fs::Permissions::from_mode(mode))?;
        anyhow::Ok((server, socket.listen(128)?))
    };
    let (server, listener) =
        listen().with_context(|| format!("cannot listen on {}", path.display()))?;
    let stop = CancellationToken::new();
    let accept = admission::accept(listener, Arc::clone(&server), permitted_users(more_users));
    runtime.spawn(stop.clone().run_until_cancelled_owned(accept));
    Ok(Published { socket: Some((server, path.clone(), stop.drop_guard())) })
}

impl Drop for Published {
    fn drop(&mut self) {
        if let Some((server, path, stop)) = self.socket.take() {
            drop((stop, std::fs::remove_file(path)));
            server.terminate();
        }
    }
}

fn no_driver(uri: &Uri, error: rsbinder::StatusCode) -> anyhow::Error {
    anyhow!(
        "cannot open the binder driver of {uri} ({error}); without one, use --binder unix:///path"
    )
}

/// A client's connection. Dropping it ends a socket's session, as the process's death would.
pub struct Connection(Client);

impl Connection {
    pub fn open(uri: &Uri) -> Result<Self> {
        let Endpoint::Unix(path) = uri.endpoint() else {
            return Ok(Self(Client::open(uri.clone()).map_err(|error| no_driver(uri, error))?));
        };
        let uri = Uri::new(uri.endpoint().clone())
            .with_wire(WireProfile::Android13Plus(WireVersion::MAX));
        let client = Client::open_with(uri, |options, _| {
            options.fd_mode = Some(FileDescriptorTransportMode::Unix);
            options.outgoing_connections = Some(2);
            options.incoming_connections = Some(2);
            options.timeout = Some(CALL_LIMIT);
        });
        client.map(Self).map_err(|error| {
            // The system's own error says more than rsbinder's.
            let cause = match std::os::unix::net::UnixStream::connect(path) {
                Err(cause) => cause.to_string(),
                Ok(_) => format!(
                    "the daemon hung up ({error}); either uid {} may not own cameras until it is added to `uids` \
                     under [virtual], or {} connections are open already",
                    nix::unistd::geteuid(),
                    admission::MAX_CONNECTIONS
                ),
            };
            anyhow!("cannot connect to {}: {cause}", path.display())
        })
    }

    pub fn service<T: FromIBinder + ?Sized>(&self, name: &str) -> Result<Strong<T>> {
        match self.0.try_get(name) {
            Ok(Some(service)) => Ok(service),
            Ok(None) => {
                bail!("{name} is not registered there; is the daemon running, and so configured?")
            }
            Err(error) => bail!("cannot look up {name}: {error}"),
        }
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        if let Some(session) = self.0.session() {
            session.close_session();
        }
    }
}

/// A failed call as an error for people: the service's own message, if it sent one.
pub fn explain(status: rsbinder::Status) -> anyhow::Error {
    let message = status.message().filter(|message| !message.is_empty());
    anyhow!(message.map_or_else(|| format!("the binder call failed: {status}"), str::to_owned))
}
