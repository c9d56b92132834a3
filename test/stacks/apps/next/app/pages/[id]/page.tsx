import { reporter } from 'eventrail';
import { notFound, redirect } from 'next/navigation';
import { save } from './actions';

export default async function Page({ params }: { params: Promise<{ id: string }> }) {
  const { id } = await params;
  await reporter.measure('page.loaded', async () => {
    if (id === 'moved') redirect('/pages/1');
    if (id === 'gone') notFound();
  });
  if (id === 'boom') throw new Error('page boom');
  reporter.notify('page.viewed', { id });
  return <form action={save} />;
}
