#!/bin/sh
# Adds the build in this folder to the current user's application menu.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
share=${XDG_DATA_HOME:-$HOME/.local/share}
mkdir -p "$share/applications" "$share/icons/hicolor/scalable/apps"
cp "$here/wdsaro.svg" "$share/icons/hicolor/scalable/apps/"
{
  grep -v '^Exec=' "$here/wdsaro.desktop"
  printf 'Exec="%s/wdsaro-gui" %%f\n' "$here"
} > "$share/applications/wdsaro.desktop"
echo "WDS-ARO is in the application menu."
