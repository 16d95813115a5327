# In a device's product makefile:
#   $(call inherit-product, vendor/v4l2-camera-provider/product.mk)

PRODUCT_PACKAGES += \
    v4l2-camera-provider \
    v4l2-camera-provider-external.xml \
    ueventd.v4l2-camera-provider.rc

PRODUCT_PACKAGES_DEBUG += camctl

# Android 15 and later accept interface version 3. The daemon serves the version that it finds
# in the installed fragment.
V4L2_CAMERA_INTERFACE_VERSION ?= $(if $(filter 33 34,$(PLATFORM_SDK_VERSION)),1,3)
ifeq ($(V4L2_CAMERA_INTERFACE_VERSION),3)
$(call soong_config_set,v4l2_camera_provider,interface_version_3,true)
endif
