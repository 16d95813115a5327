# shellcheck shell=bash disable=SC2154
# Changes a vendor tree in a way that can be undone. The caller supplies `in_vendor`, which runs a
# shell line in the tree, and `copy_to_vendor`. $current is a copy of the tree's etc/.
#
# The record in the tree lists the files that were `added`, holds those that were `replaced`, and has
# the `configuration` as it was installed. Each entry is made before the change that it is for.

record=etc/$name.saved
configuration=etc/$name.toml

quoted() { printf "'%s'" "${1//\'/\'\\\'\'}"; }
files_in() { [ ! -d "$1" ] || find "$1" -type f -printf '%P\n' | sort; }
added() { cat "$current/$record/added" 2>/dev/null || true; }
replaced() { files_in "$current/$record/replaced"; }

# Says what is about to happen, and fails in a dry run.
announce() {
  if $dry_run; then echo "would $*"; else echo "$*"; fi
  ! $dry_run
}

is_edited() {
  [[ $1 == "$configuration" && -f $current/$1 ]] && ! cmp -s "$current/$1" "$current/$record/configuration"
}

# Lays the tree's files over $image as they were before any installation, but for an edited configuration.
overlay_as_found() {
  local path found=$work/found
  cp -a "$current" "$found"
  while IFS= read -r path; do is_edited "$path" || rm -f "$found/$path"; done < <(added)
  if [ -d "$current/$record/replaced" ]; then cp -a "$current/$record/replaced/." "$found"; fi
  cp -a "$found/." "$image"
}

# Undoes the recorded changes, except to the files that $new has too.
undo_changes() {
  local path file kept
  while IFS= read -r -u 3 path; do
    file=$(quoted "$path") kept=$(quoted "$record/replaced/$path")
    if [ ! -e "$new/$path" ] && announce "restore $path"; then
      in_vendor "cp -p $kept $file && rm $kept && { restorecon $file 2>/dev/null || true; }"
    fi
  done 3< <(replaced)
  while IFS= read -r -u 3 path; do
    file=$(quoted "$path")
    if [ -e "$new/$path" ]; then
      continue
    elif is_edited "$path"; then
      echo "keep $path, which you have edited"
    elif announce "remove $path"; then
      in_vendor "rm -f $file && { grep -vxF $file $record/added >$record/rest; mv $record/rest $record/added; }"
    fi
  done 3< <(added)
}

apply_changes() {
  local path file kept is_recorded
  undo_changes
  while IFS= read -r -u 3 path; do
    file=$(quoted "$path") kept=$(quoted "$record/replaced/$path")
    is_recorded=$({ added; replaced; } | grep -cxF -- "$path" || true)
    if [ "$is_recorded" != 0 ]; then
      announce "update $path" || continue
    elif in_vendor "test -e $file" 2>/dev/null; then
      announce "replace $path, and keep the original in $record" || continue
      in_vendor "mkdir -p \"\$(dirname $kept)\" && cp -p $file $kept"
    else
      announce "add $path" || continue
      in_vendor "mkdir -p $record && echo $file >>$record/added"
    fi
    [ "$path" != "$configuration" ] || copy_to_vendor "$new/$path" "$record/configuration"
    copy_to_vendor "$new/$path" "$path"
  done 3< <(files_in "$new")
}

remove_changes() {
  undo_changes
  $dry_run || in_vendor "rm -r $record"
}
