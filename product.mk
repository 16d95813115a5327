# In a device's product makefile:
#   $(call inherit-product, vendor/v4l2-camera-provider/product.mk)

PRODUCT_PACKAGES += \
    v4l2-camera-provider \
    v4l2-camera-provider-external.xml \
    ueventd.v4l2-camera-provider.rc

PRODUCT_PACKAGES_DEBUG += camctl
