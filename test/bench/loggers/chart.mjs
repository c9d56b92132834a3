/** A bar chart of `[name, microseconds]` rows, legible on a light or a dark page. */
export function barChart(title, rows) {
  const longest = Math.max(...rows.map(([, value]) => value));
  const bars = rows.map(([name, value], at) => {
    const [y, width] = [44 + at * 26, Math.round((value / longest) * 420)];
    return (
      `<text x="190" y="${y + 14}" text-anchor="end">${name}</text>` +
      `<rect x="200" y="${y}" width="${width}" height="18" rx="2" fill="${name.startsWith('eventrail') ? '#3d74e0' : '#a3abb8'}"/>` +
      `<text x="${208 + width}" y="${y + 14}">${value.toFixed(1)} µs</text>`
    );
  });
  const height = 56 + rows.length * 26;
  return `<svg xmlns="http://www.w3.org/2000/svg" width="700" height="${height}" font-family="sans-serif" font-size="13" fill="#1f2530" role="img">
<title>${title}</title>
<rect width="700" height="${height}" rx="6" fill="#fff"/>
<text x="16" y="26" font-weight="bold">${title}</text>
${bars.join('\n')}
</svg>
`;
}
