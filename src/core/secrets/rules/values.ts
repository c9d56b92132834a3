// Values that are secret whatever their key is.

/** The start of a vendor's key, and how many letters, digits, `_` or `-` must follow. */
export const VENDOR_KEYS: readonly (readonly [start: string, rest: number])[] = [
  ['[sr]k_(?:live|test)_|whsec_', 16], // Stripe
  ['gh[pousr]_|github_pat_', 20], // GitHub
  ['gl(?:pat|rt|dt|ptt)-', 20], // GitLab
  ['xox[abeprs]-|xapp-', 16], // Slack
  ['sk-(?:ant|proj|svcacct|admin|or)-|sk-(?=[A-Za-z0-9]{20})', 20], // Anthropic, OpenAI
  ['(?:AKIA|ASIA)(?=[A-Z0-9]{16}\\b)', 16], // AWS
  ['AIza|GOCSPX-|ya29\\.', 24], // Google
  ['SG\\.[\\w-]{16,40}\\.', 20], // SendGrid
  ['(?:npm|hf|gsk)_(?=[A-Za-z0-9]{30})|pypi-AgE', 30], // npm, Hugging Face, Groq, PyPI
  ['shp(?:at|ca|pa|ss)_|do[opr]_v1_|dckr_pat_|sb_secret_|hvs\\.', 20], // Shopify, DigitalOcean, Docker, Supabase, Vault
];

/** URLs whose path is the secret, from here on. */
export const WEBHOOK_URLS = [
  'hooks\\.slack\\.com/services/',
  'discord(?:app)?\\.com/api/webhooks/',
  'api\\.telegram\\.org/bot',
];

/** Card numbers by issuer. Rarer lengths are left out, because too many ids would match them. */
export const CARD_ISSUERS = [
  /^4\d{15}$/, // Visa
  /^(?:5[1-5]|2[2-7])\d{14}$/, // Mastercard
  /^3[47]\d{13}$/, // American Express
  /^(?:6011|64[4-9]\d|65\d\d|62\d\d)\d{12}$/, // Discover, UnionPay
  /^35[2-8]\d{13}$/, // JCB
  /^3(?:0[0-5]|[689]\d)\d{11}$/, // Diners Club
];

/** The countries whose IBANs are long enough to hold a card's digits after their first group, by that length. */
export const IBAN_LENGTHS: Readonly<Partial<Record<number, readonly string[]>>> = Object.fromEntries(
  Object.entries({
    20: 'AT BA EE KZ LT LU MN XK',
    21: 'CH HR LI LV',
    22: 'BG BH CR DE GB GE IE ME RS VA',
    23: 'AE GI IL IQ OM SO TL',
    24: 'AD CZ ES MD PK RO SA SE SK TN VG',
    25: 'LY PT ST',
    26: 'IS TR',
    27: 'BI DJ FR GR IT MC MR SM',
    28: 'AL AZ BY CY DO GT HN HU LB NI PL SV',
    29: 'BR EG PS QA UA',
    30: 'JO KW MU YE',
    31: 'MT SC',
    32: 'LC',
    33: 'RU',
  }).map(([length, countries]) => [length, countries.split(' ')]),
);

/** The long numbers of USPS and FedEx, also after a ZIP code, and GS1's shipping codes, which DHL uses. */
export const TRACKING_NUMBER =
  /^(?:9[1-6]\d{18}(?:\d\d|\d{6})?|(?:7[0-3]|0[03])\d{18}|420\d{5}(?:\d{4})?9[1-5]\d{20}(?:\d{4})?)$/;
