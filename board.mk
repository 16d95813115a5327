# In a device's BoardConfig.mk:
#   V4L2_CAMERA_VIRTUAL := true    # only for virtual cameras on the kernel's binder
#   include vendor/v4l2-camera-provider/board.mk

v4l2_camera_path := $(patsubst %/,%,$(dir $(lastword $(MAKEFILE_LIST))))

BOARD_VENDOR_SEPOLICY_DIRS += $(v4l2_camera_path)/sepolicy
ifneq ($(PLATFORM_SDK_VERSION),33)
BOARD_VENDOR_SEPOLICY_DIRS += $(v4l2_camera_path)/sepolicy/from-14
endif

ifeq ($(V4L2_CAMERA_VIRTUAL),true)
BOARD_VENDOR_SEPOLICY_DIRS += $(v4l2_camera_path)/sepolicy/virtual
ifeq ($(PLATFORM_SDK_VERSION),33)
BOARD_VENDOR_SEPOLICY_DIRS += $(v4l2_camera_path)/sepolicy/virtual-13
endif
DEVICE_MANIFEST_FILE += $(v4l2_camera_path)/vintf/v4l2-camera-provider-virtual.xml
DEVICE_FRAMEWORK_COMPATIBILITY_MATRIX_FILE += $(v4l2_camera_path)/vintf/virtual-framework-matrix.xml
endif
