// SPDX-License-Identifier: Apache-2.0 OR GPL-2.0-only
/*
 * A board for the kernel tests: a raw sensor with a lens and an HDMI bridge, which share a receiver.
 *
 * The sensor behaves as an imx219: its gain law, its delays, ranges that follow the mode, flips that
 * change the order of its mosaic, and a crop that outlives the program. It looks at a grey wall with
 * stripes, under a warm lamp. The bridge behaves as a TC358743, and sees a red picture.
 */
#include <linux/delay.h>
#include <linux/kthread.h>
#include <linux/module.h>
#include <media/v4l2-ctrls.h>
#include <media/v4l2-device.h>
#include <media/v4l2-event.h>
#include <media/v4l2-fwnode.h>
#include <media/v4l2-ioctl.h>
#include <media/videobuf2-v4l2.h>
#include <media/videobuf2-vmalloc.h>

/* A line takes 100 microseconds. */
#define LINE_PIXELS 1000
#define PIXEL_RATE 10000000
#define SHARPEST 600

static int light = 100, rotation = 180, signal_width;
static bool refuse;
module_param(light, int, 0644);
module_param(rotation, int, 0444);
module_param(refuse, bool, 0644);

static struct media_device media;
static struct v4l2_device v4l2;
static struct v4l2_subdev sensor, bridge, receiver, lens;
static struct media_pad sensor_pad, bridge_pad, receiver_pads[3], video_pad;
static struct v4l2_mbus_framefmt sensor_format, bridge_format, receiver_formats[3];
static struct v4l2_rect receiver_crop;
static struct v4l2_ctrl_handler sensor_controls, lens_controls;
static struct v4l2_ctrl *exposure, *gain, *vblank, *hblank, *hflip, *vflip, *focus;
static struct video_device video;
static struct vb2_queue queue;
static struct v4l2_pix_format stored;
static struct task_struct *streamer;
static u8 edid[8 * 128];
static unsigned int edid_blocks;
static DEFINE_MUTEX(lock);
static DEFINE_SPINLOCK(buffers_lock);
static LIST_HEAD(buffers);

struct buffer {
	struct vb2_v4l2_buffer vb;
	struct list_head list;
};

/* By flips: none, horizontal, vertical, both. */
static const u32 mosaics[4][2] = {
	{ MEDIA_BUS_FMT_SRGGB10_1X10, V4L2_PIX_FMT_SRGGB10P }, { MEDIA_BUS_FMT_SGRBG10_1X10, V4L2_PIX_FMT_SGRBG10P },
	{ MEDIA_BUS_FMT_SGBRG10_1X10, V4L2_PIX_FMT_SGBRG10P }, { MEDIA_BUS_FMT_SBGGR10_1X10, V4L2_PIX_FMT_SBGGR10P },
};
static const struct v4l2_area modes[] = { { 320, 240 }, { 200, 120 } };

static int flips(void) { return hflip->cur.val + 2 * vflip->cur.val; }

static u32 fourcc_of(u32 code)
{
	for (int i = 0; i < 4; i++)
		if (mosaics[i][0] == code)
			return mosaics[i][1];
	return code == MEDIA_BUS_FMT_UYVY8_1X16 ? V4L2_PIX_FMT_UYVY : 0;
}

static int set_signal(const char *text, const struct kernel_param *parameter)
{
	static const struct v4l2_event change = { .type = V4L2_EVENT_SOURCE_CHANGE };
	int error = param_set_int(text, parameter);

	v4l2_event_queue(bridge.devnode, &change);
	return error;
}
static const struct kernel_param_ops signal_ops = { .set = set_signal, .get = param_get_int };
module_param_cb(signal_width, &signal_ops, &signal_width, 0644);

static int get_format(struct v4l2_subdev *sd, struct v4l2_subdev_state *state, struct v4l2_subdev_format *format)
{
	sensor_format.code = mosaics[flips()][0];
	format->format = sd == &sensor ? sensor_format : sd == &bridge ? bridge_format : receiver_formats[format->pad];
	return 0;
}

static int set_format(struct v4l2_subdev *sd, struct v4l2_subdev_state *state, struct v4l2_subdev_format *format)
{
	if (streamer)
		return -EBUSY;
	if (sd == &sensor) {
		const struct v4l2_area *mode = &modes[format->format.width == modes[1].width];

		sensor_format.width = mode->width, sensor_format.height = mode->height;
		v4l2_ctrl_modify_range(hblank, LINE_PIXELS - mode->width, LINE_PIXELS - mode->width, 1, LINE_PIXELS - mode->width);
		v4l2_ctrl_s_ctrl(vblank, 1000);
	} else if (sd == &receiver && refuse) {
		return -EIO;
	} else if (sd == &receiver && format->pad < 2) {
		receiver_formats[format->pad] = format->format;
	} else if (sd == &receiver) {
		receiver_formats[2] = format->format;
		receiver_formats[2].width = receiver_crop.width, receiver_formats[2].height = receiver_crop.height;
	}
	return get_format(sd, state, format);
}

static int set_crop(struct v4l2_subdev *sd, struct v4l2_subdev_state *state, struct v4l2_subdev_selection *selection)
{
	if (selection->target != V4L2_SEL_TGT_CROP || selection->pad == 2)
		return -EINVAL;
	receiver_crop = selection->r;
	return 0;
}

static int list_code(struct v4l2_subdev *sd, struct v4l2_subdev_state *state, struct v4l2_subdev_mbus_code_enum *entry)
{
	entry->code = sd == &sensor ? mosaics[flips()][0] : MEDIA_BUS_FMT_UYVY8_1X16;
	return entry->index ? -EINVAL : 0;
}

static int list_size(struct v4l2_subdev *sd, struct v4l2_subdev_state *state, struct v4l2_subdev_frame_size_enum *entry)
{
	if (entry->index >= ARRAY_SIZE(modes) || entry->code != mosaics[flips()][0])
		return -EINVAL;
	entry->min_width = entry->max_width = modes[entry->index].width;
	entry->min_height = entry->max_height = modes[entry->index].height;
	return 0;
}

static int query_timings(struct v4l2_subdev *sd, unsigned int pad, struct v4l2_dv_timings *timings)
{
	u32 height = signal_width * 9 / 16;

	if (!signal_width || !edid_blocks)
		return -ENOLINK;
	*timings = (struct v4l2_dv_timings){ .type = V4L2_DV_BT_656_1120 };
	timings->bt = (struct v4l2_bt_timings){ .width = signal_width, .height = height, .hsync = 80, .vsync = 20,
						.pixelclock = (signal_width + 80) * (height + 20) * 30 };
	return 0;
}

static int set_timings(struct v4l2_subdev *sd, unsigned int pad, struct v4l2_dv_timings *timings)
{
	bridge_format.width = timings->bt.width, bridge_format.height = timings->bt.height;
	return 0;
}

static int get_edid(struct v4l2_subdev *sd, struct v4l2_edid *query)
{
	if (!edid_blocks)
		return -ENODATA;
	query->blocks = min(query->blocks, edid_blocks);
	memcpy(query->edid, edid, 128 * query->blocks);
	return 0;
}

static int set_edid(struct v4l2_subdev *sd, struct v4l2_edid *setting)
{
	if (setting->blocks > 8)
		return -E2BIG;
	edid_blocks = setting->blocks;
	memcpy(edid, setting->edid, 128 * edid_blocks);
	return 0;
}

static int set_control(struct v4l2_ctrl *control)
{
	if (control == vblank)
		return __v4l2_ctrl_modify_range(exposure, 4, sensor_format.height + control->val - 4, 1, 4);
	return streamer && (control == hflip || control == vflip) ? -EBUSY : 0;
}

static const struct v4l2_ctrl_ops control_ops = { .s_ctrl = set_control };
static const struct v4l2_subdev_pad_ops sensor_pad_ops = {
	.get_fmt = get_format, .set_fmt = set_format, .enum_mbus_code = list_code, .enum_frame_size = list_size,
};
static const struct v4l2_subdev_pad_ops bridge_pad_ops = {
	.get_fmt = get_format, .set_fmt = set_format, .enum_mbus_code = list_code, .get_edid = get_edid,
	.set_edid = set_edid, .query_dv_timings = query_timings, .s_dv_timings = set_timings,
};
static const struct v4l2_subdev_pad_ops receiver_pad_ops = {
	.get_fmt = get_format, .set_fmt = set_format, .set_selection = set_crop,
};
static const struct v4l2_subdev_core_ops bridge_core_ops = {
	.subscribe_event = v4l2_src_change_event_subdev_subscribe, .unsubscribe_event = v4l2_event_subdev_unsubscribe,
};
static const struct v4l2_subdev_ops sensor_ops = { .pad = &sensor_pad_ops }, receiver_ops = { .pad = &receiver_pad_ops },
	bridge_ops = { .pad = &bridge_pad_ops, .core = &bridge_core_ops }, lens_ops;
static const struct media_entity_operations receiver_entity_ops = { .link_validate = v4l2_subdev_link_validate };

static bool is_linked(struct media_pad *source) { return media_pad_remote_pad_first(source); }

static void expose(u8 *picture, int lines, int gain_code)
{
	static const int lamp[3] = { 80, 100, 40 };
	int green = light * lines / 100 * 256 / (256 - gain_code);
	int stripe = 3000 / (100 + abs(focus->cur.val - SHARPEST));

	for (int y = 0; y < stored.height; y++) {
		u8 *row = picture + y * stored.bytesperline;

		memset(row, 0, stored.bytesperline);
		for (int x = 0; x < stored.width; x++) {
			int channel = (x + hflip->cur.val) % 2 + (y + vflip->cur.val) % 2;
			int level = min(1023, 64 + green * lamp[channel] * (100 + (x & 4 ? stripe : -stripe)) / 10000);

			row[x / 4 * 5 + x % 4] = level >> 2;
			row[x / 4 * 5 + 4] |= (level & 3) << (x % 4 * 2);
		}
	}
}

static struct buffer *take_buffer(void)
{
	struct buffer *buffer;

	guard(spinlock)(&buffers_lock);
	buffer = list_first_entry_or_null(&buffers, struct buffer, list);
	if (buffer)
		list_del(&buffer->list);
	return buffer;
}

/* What is written during one frame shows in the next for gain, and in the one after for exposure. */
static int stream(void *unused)
{
	int next_lines = exposure->cur.val, next_blanking = vblank->cur.val;

	while (!kthread_should_stop()) {
		int lines = next_lines, blanking = next_blanking, gain_code = gain->cur.val;
		u64 began = ktime_get_ns();
		bool is_sensor = is_linked(&sensor_pad);
		int microseconds = is_sensor ? 100 * (stored.height + blanking) : 33333;
		struct buffer *buffer = take_buffer();
		u8 *picture = buffer ? vb2_plane_vaddr(&buffer->vb.vb2_buf, 0) : NULL;

		next_lines = exposure->cur.val, next_blanking = vblank->cur.val;
		if (picture && is_sensor)
			expose(picture, lines, gain_code);
		else if (picture)
			memset32((u32 *)picture, 0x51f0515a, stored.sizeimage / 4);
		microseconds = max(100, microseconds - (int)((ktime_get_ns() - began) / 1000));
		usleep_range(microseconds, microseconds + 50);
		if (buffer) {
			buffer->vb.vb2_buf.timestamp = began, buffer->vb.field = V4L2_FIELD_NONE;
			vb2_set_plane_payload(&buffer->vb.vb2_buf, 0, stored.sizeimage);
			vb2_buffer_done(&buffer->vb.vb2_buf, VB2_BUF_STATE_DONE);
		}
	}
	return 0;
}

static void give_back(enum vb2_buffer_state state)
{
	for (struct buffer *buffer; (buffer = take_buffer());)
		vb2_buffer_done(&buffer->vb.vb2_buf, state);
}

static int start(struct vb2_queue *q, unsigned int count)
{
	struct v4l2_mbus_framefmt *out = &receiver_formats[2], *in = &receiver_formats[is_linked(&bridge_pad)];
	bool is_valid = is_linked(&sensor_pad) != is_linked(&bridge_pad) && in->width == out->width &&
			out->width == stored.width && out->height == stored.height && fourcc_of(in->code) == stored.pixelformat;
	int error = is_valid ? video_device_pipeline_alloc_start(&video) : -EPIPE;

	if (error)
		give_back(VB2_BUF_STATE_QUEUED);
	else
		streamer = kthread_run(stream, NULL, "testboard");
	return error;
}

static void stop(struct vb2_queue *q)
{
	kthread_stop(streamer);
	streamer = NULL;
	give_back(VB2_BUF_STATE_ERROR);
	video_device_pipeline_stop(&video);
}

static int size_buffers(struct vb2_queue *q, unsigned int *count, unsigned int *planes, unsigned int sizes[], struct device *devices[])
{
	*planes = 1, sizes[0] = stored.sizeimage;
	return 0;
}

static void queue_buffer(struct vb2_buffer *vb)
{
	guard(spinlock)(&buffers_lock);
	list_add_tail(&container_of(to_vb2_v4l2_buffer(vb), struct buffer, vb)->list, &buffers);
}

static int query_node(struct file *file, void *fh, struct v4l2_capability *capability)
{
	strscpy(capability->driver, "testboard");
	strscpy(capability->card, "testboard");
	return 0;
}

static int list_stored(struct file *file, void *fh, struct v4l2_fmtdesc *entry)
{
	entry->pixelformat = entry->mbus_code ? fourcc_of(entry->mbus_code) : V4L2_PIX_FMT_UYVY;
	return entry->index || !entry->pixelformat ? -EINVAL : 0;
}

static int try_stored(struct file *file, void *fh, struct v4l2_format *format)
{
	struct v4l2_pix_format *pix = &format->fmt.pix;

	pix->width = clamp(pix->width, 16U, 2048U), pix->height = clamp(pix->height, 16U, 2048U);
	pix->bytesperline = ALIGN(pix->pixelformat == V4L2_PIX_FMT_UYVY ? 2 * pix->width : (pix->width + 3) / 4 * 5, 64);
	pix->sizeimage = pix->bytesperline * pix->height;
	pix->field = V4L2_FIELD_NONE, pix->colorspace = V4L2_COLORSPACE_JPEG;
	return 0;
}

static int set_stored(struct file *file, void *fh, struct v4l2_format *format)
{
	if (vb2_is_busy(&queue))
		return -EBUSY;
	try_stored(file, fh, format);
	stored = format->fmt.pix;
	return 0;
}

static int get_stored(struct file *file, void *fh, struct v4l2_format *format)
{
	format->fmt.pix = stored;
	return 0;
}

static const struct vb2_ops queue_ops = {
	.queue_setup = size_buffers, .buf_queue = queue_buffer, .start_streaming = start, .stop_streaming = stop,
};
static const struct v4l2_ioctl_ops node_ops = {
	.vidioc_querycap = query_node, .vidioc_enum_fmt_vid_cap = list_stored, .vidioc_try_fmt_vid_cap = try_stored,
	.vidioc_s_fmt_vid_cap = set_stored, .vidioc_g_fmt_vid_cap = get_stored, .vidioc_reqbufs = vb2_ioctl_reqbufs,
	.vidioc_querybuf = vb2_ioctl_querybuf, .vidioc_qbuf = vb2_ioctl_qbuf, .vidioc_dqbuf = vb2_ioctl_dqbuf,
	.vidioc_streamon = vb2_ioctl_streamon, .vidioc_streamoff = vb2_ioctl_streamoff,
};
static const struct v4l2_file_operations file_ops = {
	.owner = THIS_MODULE, .open = v4l2_fh_open, .release = vb2_fop_release, .poll = vb2_fop_poll,
	.mmap = vb2_fop_mmap, .unlocked_ioctl = video_ioctl2,
};

static int add(struct v4l2_subdev *sd, const struct v4l2_subdev_ops *ops, const char *name, u32 function, struct media_pad *pads, int count)
{
		int error;

v4l2_subdev_init(sd, ops);
	strscpy(sd->name, name);
		sd->entity.function = function;
	sd->flags = V4L2_SUBDEV_FL_HAS_DEVNODE | V4L2_SUBDEV_FL_HAS_EVENTS;
	sd->ctrl_handler = sd == &sensor ? &sensor_controls : sd == &lens ? &lens_controls : NULL;
	for (int i = 0; i < count; i++)
		pads[i].flags = i == count - 1 ? MEDIA_PAD_FL_SOURCE : MEDIA_PAD_FL_SINK;
		/* Only an open node may hold the module, and not the registration. */
	error = media_entity_pads_init(&sd->entity, count, pads) ?: __v4l2_device_register_subdev(&v4l2, sd, NULL);
	sd->owner = THIS_MODULE, sd->owner_v4l2_dev = true;
	return error;
}

static void add_controls(void)
{
	struct v4l2_fwnode_device_properties mounting = { V4L2_FWNODE_ORIENTATION_BACK, rotation };
	struct v4l2_ctrl_handler *own = &sensor_controls;

	v4l2_ctrl_handler_init(own, 10);
	v4l2_ctrl_new_std(own, &control_ops, V4L2_CID_PIXEL_RATE, PIXEL_RATE, PIXEL_RATE, 1, PIXEL_RATE);
	hblank = v4l2_ctrl_new_std(own, &control_ops, V4L2_CID_HBLANK, 680, 680, 1, 680);
	hblank->flags |= V4L2_CTRL_FLAG_READ_ONLY;
	vblank = v4l2_ctrl_new_std(own, &control_ops, V4L2_CID_VBLANK, 90, 9000, 1, 1000);
	exposure = v4l2_ctrl_new_std(own, &control_ops, V4L2_CID_EXPOSURE, 4, 1236, 1, 4);
	gain = v4l2_ctrl_new_std(own, &control_ops, V4L2_CID_ANALOGUE_GAIN, 0, 232, 1, 0);
	hflip = v4l2_ctrl_new_std(own, &control_ops, V4L2_CID_HFLIP, 0, 1, 1, 0);
	vflip = v4l2_ctrl_new_std(own, &control_ops, V4L2_CID_VFLIP, 0, 1, 1, 0);
	v4l2_ctrl_new_fwnode_properties(own, &control_ops, &mounting);
	v4l2_ctrl_handler_init(&lens_controls, 1);
	focus = v4l2_ctrl_new_std(&lens_controls, &control_ops, V4L2_CID_FOCUS_ABSOLUTE, 0, 1023, 1, 0);
}

/* It runs only in a throwaway guest, so a failure is not cleaned up. */
static int __init load(void)
{
	strscpy(media.bus_info, "platform:testboard");
	strscpy(media.driver_name, "testboard");
	strscpy(media.model, "testboard");
	media_device_init(&media);
	v4l2.mdev = &media;
	strscpy(v4l2.name, "testboard");
	add_controls();
	sensor_format = (struct v4l2_mbus_framefmt){ 320, 240, .field = V4L2_FIELD_NONE, .colorspace = V4L2_COLORSPACE_RAW };
	bridge_format = (struct v4l2_mbus_framefmt){ 0, 0, MEDIA_BUS_FMT_UYVY8_1X16, V4L2_FIELD_NONE, V4L2_COLORSPACE_SMPTE170M };
	receiver_crop = (struct v4l2_rect){ 0, 0, 64, 64 };
	receiver.entity.ops = &receiver_entity_ops;
	stored.sizeimage = PAGE_SIZE;
	queue = (struct vb2_queue){ .type = V4L2_BUF_TYPE_VIDEO_CAPTURE, .io_modes = VB2_MMAP, .ops = &queue_ops,
		.mem_ops = &vb2_vmalloc_memops, .buf_struct_size = sizeof(struct buffer), .lock = &lock,
		.timestamp_flags = V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC | V4L2_BUF_FLAG_TSTAMP_SRC_SOE };
	video = (struct video_device){ .name = "capture", .fops = &file_ops, .ioctl_ops = &node_ops, .v4l2_dev = &v4l2,
		.queue = &queue, .lock = &lock, .release = video_device_release_empty,
		.device_caps = V4L2_CAP_VIDEO_CAPTURE | V4L2_CAP_STREAMING | V4L2_CAP_IO_MC };
	video_pad.flags = MEDIA_PAD_FL_SINK;
	return v4l2_device_register(NULL, &v4l2) ?: vb2_queue_init(&queue) ?:
	       add(&sensor, &sensor_ops, "imx219 9-0010", MEDIA_ENT_F_CAM_SENSOR, &sensor_pad, 1) ?:
	       add(&bridge, &bridge_ops, "tc358743 9-000f", MEDIA_ENT_F_VID_IF_BRIDGE, &bridge_pad, 1) ?:
	       add(&receiver, &receiver_ops, "receiver", MEDIA_ENT_F_VID_IF_BRIDGE, receiver_pads, 3) ?:
	       add(&lens, &lens_ops, "lens", MEDIA_ENT_F_LENS, NULL, 0) ?:
	       media_entity_pads_init(&video.entity, 1, &video_pad) ?: video_register_device(&video, VFL_TYPE_VIDEO, -1) ?:
	       media_create_pad_link(&sensor.entity, 0, &receiver.entity, 0, 0) ?:
	       media_create_pad_link(&bridge.entity, 0, &receiver.entity, 1, MEDIA_LNK_FL_ENABLED) ?:
	       media_create_pad_link(&receiver.entity, 2, &video.entity, 0, 0) ?:
	       PTR_ERR_OR_ZERO(media_create_ancillary_link(&sensor.entity, &lens.entity)) ?:
	       v4l2_device_register_subdev_nodes(&v4l2) ?: media_device_register(&media);
}

static void __exit unload(void)
{
	video_unregister_device(&video);
	v4l2_device_unregister(&v4l2);
	media_device_unregister(&media);
	media_device_cleanup(&media);
	v4l2_ctrl_handler_free(&sensor_controls);
	v4l2_ctrl_handler_free(&lens_controls);
}

module_init(load);
module_exit(unload);
MODULE_DESCRIPTION("A board for the tests of v4l2-camera-provider");
MODULE_LICENSE("GPL and additional rights");
