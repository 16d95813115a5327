rsbinder::include_aidl!("aidl");
