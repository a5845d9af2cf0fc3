// The script of /private.

import '../account/link.js';
import '../account/merge.js';
import '../account/passkeys.js';
import '../account/recovery-code.js';
import '../account/settings.js';
import '../hide-when-signed-out.js';
