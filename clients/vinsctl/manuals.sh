#!/bin/sh
# manuals.sh BIN SHARE: writes the man pages and the completion scripts under SHARE, from what the
# programs in BIN say of themselves.
set -eu
bin=$1 share=$2
mkdir -p "$share/man/man1" "$share/bash-completion/completions" "$share/zsh/vendor-completions" \
  "$share/fish/vendor_completions.d"

"$bin/vinsctl" man >"$share/man/man1/vinsctl.1"
"$bin/vinsctl" completion bash >"$share/bash-completion/completions/vinsctl"
"$bin/vinsctl" completion zsh >"$share/zsh/vendor-completions/_vinsctl"
"$bin/vinsctl" completion fish >"$share/fish/vendor_completions.d/vinsctl.fish"

help=$("$bin/vinsd" --help)
settings=$(env -i "$bin/vinsd" --print-config)
flags=$(echo "$help" | awk '/^  --/ { printf " %s", $1 }')
echo "complete -o default -W '$flags' vinsd" >"$share/bash-completion/completions/vinsd"

escape() { sed -e 's/\\/\\e/g' -e 's/-/\\-/g' -e "s/'/\\\\(aq/g"; }
{
  printf '.TH VINSD 1 "" "%s"\n.nh\n.ad l\n' "$("$bin/vinsd" --version)"
  printf '.SH NAME\nvinsd \\- visual\\-inertial estimation daemon\n'
  echo "$help" | escape | awk '
    sub(/^Usage: /, "")  { print ".SH SYNOPSIS"; after = ".SH DESCRIPTION" }
    /^Options:$/         { print ".SH OPTIONS"; next }
    /^Examples:$/        { print ".SH EXAMPLES\n.nf"; next }
    /^$/                 { gap = after ? after : ".PP"; after = ""; next }
    /^  \\-/             { split(substr($0, 3), part, /  +/); gap = ""
                           print ".TP\n.B " part[1] "\n\\&" part[2]; next }
                         { sub(/^ +/, ""); if (gap) print gap; gap = ""; print "\\&" $0 }
    END                  { print ".fi" }'
  printf '.SH SETTINGS\nEach with its default.\n'
  echo "$settings" | escape | awk '
    /^#? ?[a-z_.0-9]+ =/ { sub(/^#? ?/, ""); print ".TP\n.B " $0 "\n\\&" meaning; meaning = ""; next }
    sub(/^# /, "")       { meaning = meaning (meaning ? " " : "") $0; next }
                         { meaning = "" }'
  printf '.SH EXIT STATUS\n0 after a clean stop, 2 for wrong usage, 1 for any other failure.\n'
  printf '.SH SEE ALSO\n.BR vinsctl (1)\n'
} >"$share/man/man1/vinsd.1"
