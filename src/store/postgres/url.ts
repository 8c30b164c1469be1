const URL_FORM = 'Write postgres://USER@HOST:PORT/DATABASE';

const URL_PARTS = /^postgres(?:ql)?:\/\/(?:([^/?#:]*)(?::([^/?#]*))?@)?([^/?#]*)(?:\/([^?]*))?(?:\?(.*))?$/s;
const HOST_AND_PORT = /^(?:\[([^\]]+)\]|([^:[]*))(?::(\d*))?$/;

/** The parameters that we honour, and the variable from which libpq takes each if the URL lacks it. */
const VARIABLES = {
  host: 'PGHOST',
  hostaddr: 'PGHOSTADDR',
  port: 'PGPORT',
  dbname: 'PGDATABASE',
  user: 'PGUSER',
  password: 'PGPASSWORD',
  options: 'PGOPTIONS',
  target_session_attrs: 'PGTARGETSESSIONATTRS',
  channel_binding: 'PGCHANNELBINDING',
  requiressl: 'PGREQUIRESSL',
  sslmode: 'PGSSLMODE',
  sslrootcert: 'PGSSLROOTCERT',
  sslcrl: 'PGSSLCRL',
  sslcert: 'PGSSLCERT',
  sslkey: 'PGSSLKEY',
  sslpassword: undefined,
  ssl_min_protocol_version: 'PGSSLMINPROTOCOLVERSION',
  ssl_max_protocol_version: 'PGSSLMAXPROTOCOLVERSION',
};
/** These choose a database or restrict a login, so nobody should believe them to be in force. */
const IGNORED_VARIABLES = ['PGSERVICE', 'PGSSLCRLDIR', 'PGREQUIREPEER', 'PGREQUIREAUTH', 'PGGSSENCMODE'];

export type UrlParameters = { [Name in keyof typeof VARIABLES]?: string };
export type Warn = (text: string) => void;

const badUrl = (): Error => new Error(`a bad URL. ${URL_FORM}`);

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    // A password may hold a bare percent sign.
    return text;
  }
}

/** Reads a URL as libpq does. No error repeats the URL, which may hold a password. */
export function parseUrl(url: string, env: NodeJS.ProcessEnv, warn: Warn): UrlParameters {
  const [, path] = /^postgres(?:ql)?:\/\/[^/?#]*(.*)$/s.exec(url) ?? [];
  if (path === undefined) throw new Error(`not a PostgreSQL URL. ${URL_FORM}`);
  // A password with such a character ends early, and its rest would be logged as the database's name.
  if (/[@#]/.test(path)) throw new Error('in a name or a password, write / ? # @ as %2F %3F %23 %40');
  const [, user = '', password = '', authority = '', dbname = '', query = ''] = URL_PARTS.exec(url) ?? [];
  const hosts = authority.split(',').map((each) => {
    const match = HOST_AND_PORT.exec(each);
    if (!match) throw badUrl();
    return { host: match[1] ?? match[2], port: match[3] };
  });
  const [host, port] = [hosts.map((each) => each.host).join(), hosts.map((each) => each.port).join()];
  const given = new Map<string, string>();
  for (const [name, value] of Object.entries({ user, password, host, port, dbname }))
    if (value !== '') given.set(name, decode(value));

  for (const pair of query.split('&').filter(Boolean)) {
    const [, name, value] = /^(\w+)=(.*)$/s.exec(pair) ?? [];
    if (name === undefined || value === undefined) throw badUrl();
    if (name === 'ssl') given.set('sslmode', { true: 'require', 1: 'require', 0: 'disable' }[value] ?? value);
    else if (Object.hasOwn(VARIABLES, name))
      given.set(name, decode(name === 'options' ? value.replaceAll('+', ' ') : value));
    else warn(`the parameter ${name} is not supported, and is ignored`);
  }
  for (const variable of IGNORED_VARIABLES) if (env[variable]) warn(`${variable} is not supported, and is ignored`);

  const parameters: UrlParameters = {};
  for (const [name, variable] of Object.entries(VARIABLES)) {
    const value = given.get(name) ?? (variable && env[variable]);
    if (value) parameters[name as keyof UrlParameters] = value;
  }
  return parameters;
}

export function oneOf<Value extends string>(name: string, value: string, values: readonly Value[]): Value {
  const found = values.find((each) => each.toLowerCase() === value.toLowerCase());
  if (!found) throw new Error(`${name} must be one of ${values.join(', ')}`);
  return found;
}
