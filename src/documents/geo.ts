import type { Geo } from '../api/document.ts';
import { filled, type Maybe, nonEmpty } from './values.ts';

/** These fields of Cloudflare's `request.cf` say where the client is. */
export type EdgeLocation = Partial<
  Record<'continent' | 'country' | 'region' | 'regionCode' | 'city' | 'latitude' | 'longitude', Maybe<string>>
>;

const CONTINENTS: Record<string, string> = {
  AF: 'Africa',
  AN: 'Antarctica',
  AS: 'Asia',
  EU: 'Europe',
  NA: 'North America',
  OC: 'Oceania',
  SA: 'South America',
};

let countryNames: Intl.DisplayNames | undefined;

function countryName(code: string): string | undefined {
  countryNames ??= new Intl.DisplayNames('en', { type: 'region', fallback: 'none' });
  return countryNames.of(code);
}

/** Converts Cloudflare's location of a client to the fields that Elasticsearch's GeoIP processor writes. */
export function geoOf(edge: EdgeLocation): Geo | undefined {
  // Cloudflare reports an unknown country as XX, and the Tor network as T1.
  const country = /^(?!XX)[A-Z]{2}$/.test(edge.country ?? '') ? filled(edge.country) : undefined;
  const location = { lat: Number.parseFloat(edge.latitude ?? ''), lon: Number.parseFloat(edge.longitude ?? '') };
  return nonEmpty({
    continent_name: CONTINENTS[edge.continent ?? ''],
    country_iso_code: country,
    country_name: country && countryName(country),
    region_iso_code: country && edge.regionCode ? `${country}-${edge.regionCode}` : undefined,
    region_name: filled(edge.region),
    city_name: filled(edge.city),
    location: Math.abs(location.lat) <= 90 && Math.abs(location.lon) <= 180 ? location : undefined,
  });
}
