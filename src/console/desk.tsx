import { useMemo, useState } from 'preact/hooks';
import { Board } from './board/board.js';
import { useAlarm } from './emergencies/alarm.js';
import { Announcer } from './emergencies/announcer.js';
import { Strip } from './emergencies/strip.js';
import type { Resources } from './gateway/answers.js';
import type { FeedState } from './gateway/feed.js';
import { Header, type View } from './header.js';
import { History } from './history/history.js';
import { Negotiate } from './negotiate/negotiate.js';
import { Picture } from './picture.js';
import { type Position, PositionContext } from './position.js';
import { hasVoice, mayTalk } from './rights.js';
import { TalkBar } from './talk/bar.js';
import { useObserved } from './widgets/hooks.js';

interface Props extends Pick<Position, 'client' | 'feed' | 'voice' | 'stale'>, Pick<FeedState, 'unheard'> {
  readonly resources: Resources;
  readonly signOut: () => void;
}

export function Desk({ resources, unheard, signOut, ...parts }: Props) {
  const { voice, stale } = parts;
  const picture = useMemo(() => new Picture(resources, unheard), [resources, unheard]);
  const audio = useObserved(voice);
  const [view, setView] = useState<View>('Board');
  const [chosen, setTarget] = useState<string>();
  const [sought, setSought] = useState<{ group: string }>();
  useAlarm(picture.incidents, stale !== undefined);

  const found = chosen && (picture.group(chosen) ?? picture.regroup(chosen));
  const target = found && mayTalk(picture.operator, found) ? chosen : undefined;

  function show(group: string): void {
    setView('Board');
    setSought({ group });
  }

  return (
    <PositionContext.Provider value={{ ...parts, picture, audio, target, setTarget }}>
      <div class="desk" data-stale={stale !== undefined} data-emergency={picture.incidents.length > 0}>
        <Header view={view} setView={setView} signOut={signOut} />
        <Strip show={show} />
        <Board hidden={view !== 'Board'} sought={sought} />
        {view === 'History' && <History />}
        <Negotiate hidden={view !== 'Negotiate'} />
        {hasVoice(picture.operator) && <TalkBar />}
        <Announcer />
      </div>
    </PositionContext.Provider>
  );
}
