import { refuse } from './tree.js';

const pageSize = 250;

/** One page of a list. Its token carries the query, and may come with no other parameter. */
export function page<T>(key: string, url: URL, select: (query: Record<string, string>) => T[]) {
  const { resume, ...given } = Object.fromEntries(url.searchParams);
  if (resume && Object.keys(given).length > 0)
    refuse(400, 'resume cannot be used with other options');
  const { from = 0, ...query } = resume ? JSON.parse(atob(resume)) : given;
  const all = select(query);
  const to = from + Math.min(query.limit ?? pageSize, pageSize);
  const next = to < all.length ? btoa(JSON.stringify({ ...query, from: to })) : null;
  return { body: { [key]: all.slice(from, to), resume: next, total: all.length } };
}
