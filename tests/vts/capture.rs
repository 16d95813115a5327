//! Requests and flushes.

use super::*;
use crate::support::aidl::{BufferStatus, StreamBuffer};

fn each_preview(test: impl Fn(&mut Session, &Metadata)) {
    each_session(|camera, session| {
        session.configure(&[(PRIVATE, preview_size(camera))]).unwrap();
        let settings = session.template(Template::Preview).unwrap();
        test(session, &settings);
    });
}

#[test]
fn processCaptureRequestPreview() {
    each_preview(|session, settings| {
        assert!(session.hal.getCaptureResultMetadataQueue().unwrap().grantors.is_empty());
        let first = session.capture(settings).unwrap();
        assert!(
            first.readout - first.timestamp
                >= first.result.get(tags::SENSOR_EXPOSURE_TIME).unwrap_or(0)
        );
        let buffer_id = first.outputs[0].buffer_id;
        drop(first);
        let second = session.prepare(None, &[0]).unwrap();
        assert!(
            second.request.outputBuffers[0].bufferId == buffer_id
                && second.request.outputBuffers[0].buffer.fds.is_empty()
        );
        let number = session.send(vec![second], &[]).unwrap()[0];
        assert!(session.finish(number).unwrap().is_good());
    });
}

#[test]
fn processCaptureRequestInvalidSinglePreview() {
    each_preview(|session, _| {
        let without_settings = session.prepare(None, &[0]).unwrap();
        assert_illegal(session.send(vec![without_settings], &[]), "needs settings");
        session.flush().unwrap();
        assert_eq!(session.ledger.lock().callbacks, 0);
    });
}

#[test]
fn processCaptureRequestInvalidBuffer() {
    each_preview(|session, settings| {
        let mut prepared = session.prepare(Some(settings), &[0]).unwrap();
        prepared.request.outputBuffers[0] =
            StreamBuffer { status: BufferStatus::ERROR, ..StreamBuffer::none() };
        assert_illegal(session.send(vec![prepared], &[]), "stream -1");
    });
}

#[test]
fn flushPreviewRequest() {
    each_preview(|session, settings| {
        let number = session.submit(Some(settings), &[0]).unwrap();
        session.flush().unwrap();
        assert!(session.ledger.lock().done.contains_key(&number) && !session.ledger.lock().dead);
    });
}

#[test]
fn flushEmpty() {
    each_preview(|session, _| {
        session.flush().unwrap();
        std::thread::sleep(Duration::from_millis(200));
        assert_eq!(session.ledger.lock().callbacks, 0);
    });
}
