# shellcheck shell=bash disable=SC2154
# Finds an image's own camera providers, and makes the files that switch them off.
# $image is a copy of its vendor tree, and $new receives the files.

# Prints a manifest without the camera providers' instances that match a pattern.
without_providers() {
  local rest hal element="<(instance|fqname)>([^<]*[:/])?($2)</(instance|fqname)>"
  rest=$(<"$1")
  while [[ $rest == *"<hal"*"</hal>"* ]]; do
    printf %s "${rest%%"<hal"*}"
    rest=${rest#*"<hal"}
    hal="<hal${rest%%"</hal>"*}</hal>" rest=${rest#*"</hal>"}
    if [[ $hal == *">android.hardware.camera.provider</name>"* && $hal =~ $element ]]; then
      while [[ $hal =~ $element ]]; do hal=${hal/"${BASH_REMATCH[0]}"/}; done
      [[ $hal == *"<instance>"* || $hal == *"<fqname>"* ]] || hal=
    fi
    printf %s "$hal"
  done
  printf '%s\n' "$rest"
}

# Prints an rc file without the services whose program is a camera provider that matches a pattern.
without_services() {
  awk -v pattern="$2" '
    $1 ~ /^(service|on|import)$/ { masked = $1 == "service" && $3 ~ /camera\.provider/ && $3 ~ pattern }
    !masked' "$1"
}

manifests() {
  find "$1/etc" -type f \( -path "$1/etc/vintf/manifest*.xml" -o -path "$1/etc/manifest.xml" \) ! -name "$name*"
}

# Usage: keep_if_changed FILE FILTER PATTERN
keep_if_changed() {
  local filtered path=${1#"$image/"}
  filtered=$("$2" "$1" "$3")
  [ "$filtered" = "$(<"$1")" ] || install -D -m 644 /dev/stdin "$new/$path" <<<"$filtered"
}

# A declared provider that never starts blocks Android's camera service, so both must go together.
# Usage: mask_providers PROGRAM_PATTERN INSTANCE_PATTERN
mask_providers() {
  local file
  for file in "$image"/etc/init/*.rc; do
    if [ -f "$file" ]; then keep_if_changed "$file" without_services "$1"; fi
  done
  # Where one program serves several instances, or starts from elsewhere, its entries have to stay.
  [ -d "$new/etc/init" ] || return 0
  while IFS= read -r file; do keep_if_changed "$file" without_providers "$2"; done < <(manifests "$image")
}

# Whether a camera provider of this instance is declared, once the masks are in place.
is_declared() {
  local file
  while IFS= read -r file; do
    [ ! -f "$new/${file#"$image/"}" ] || file=$new/${file#"$image/"}
    [ "$(without_providers "$file" "$1")" = "$(<"$file")" ] || return 0
  done < <(manifests "$image")
  return 1
}

# CameraX refuses to start when a camera that the image's features promise is missing.
withdraw_features() {
  local feature absent=
  for feature in android.hardware.camera{,.front,.autofocus,.flash,.level.full,.capability.{raw,manual_sensor,manual_post_processing}}; do
    if grep -qrsF "\"$feature\"" "$image/etc/permissions" && ! grep -qrF "\"$feature\"" "$new/etc/permissions"; then
      absent+="    <unavailable-feature name=\"$feature\"/>"$'\n'
    fi
  done
  [ -z "$absent" ] || printf '<permissions>\n%s</permissions>\n' "$absent" >"$new/etc/permissions/$name-absent.xml"
}
