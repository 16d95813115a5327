use nix::errno::Errno;

use super::*;

#[test]
fn a_refusing_control_hides_no_other_whatever_its_error() {
    let all = [id::BRIGHTNESS, id::SATURATION, id::GAIN, id::EXPOSURE_AUTO, id::FOCUS, 0x00a0_1000];
    for (broken, errno) in [(0, Errno::EIO), (1, Errno::EINVAL), (3, Errno::ETIMEDOUT)] {
        let listed = list(|wanted| {
            let (is_next, id) =
                (wanted & V4L2_CTRL_FLAG_NEXT_CTRL != 0, wanted & V4L2_CTRL_ID_MASK);
            match all.into_iter().find(|&own| if is_next { own > id } else { own == id }) {
                Some(id) if id == all[broken] => Err(errno),
                Some(id) => Ok(v4l2_query_ext_ctrl { id, ..Blank::blank() }),
                None => Err(Errno::EINVAL),
            }
        });
        let expected = all.into_iter().filter(|&id| id != all[broken]);
        assert!(listed.iter().map(|entry| entry.id).eq(expected), "{errno}");
    }
}
