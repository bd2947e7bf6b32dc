package isis

import (
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
)

func TestNicknameClashesResolveWhenCampusesMerge(t *testing.T) {
	const shared ether.Nickname = 0x1234
	for name, test := range map[string]struct {
		low, high ether.Nickname // Configured on the lower and the higher system ID.
		lowKeeps  bool
	}{
		"the higher system ID wins":  {shared, shared, false},
		"a configured nickname wins": {firstNickname(Config{System: systemID(4)}).value, 0, true},
	} {
		t.Run(name, func(t *testing.T) {
			net := newNetwork(t)
			low, west := net.add(Config{Nickname: test.low}), net.add(Config{})
			east, high := net.add(Config{}), net.add(Config{Nickname: test.high})
			join(tunnelPort, low, west)
			join(tunnelPort, east, high)
			net.settle()
			want(t, "nickname while apart", high.self(), low.self())

			join(tunnelPort, west, east)
			net.within(2*time.Second, "all have routes", net.connected)
			winner, loser := high, low
			if test.lowKeeps {
				winner, loser = low, high
			}
			want(t, "the winner's nickname", winner.self(), test.low)
			want(t, "the loser's event", loser.lastEvent(), Event{Kind: NicknameChanged, System: loser.config.System, Nickname: loser.self()})
			want(t, "changes", net.counted(nicknameChanges), 1)
		})
	}
}

func TestRestartRecallsANicknameThatWasNotTheFirstChoice(t *testing.T) {
	net := newNetwork(t)
	nodes := net.line(2, Config{})
	b := nodes[1]
	first := b.self()
	rival := net.add(Config{Nickname: first})
	join(tunnelPort, nodes[0], rival)
	net.settle()
	second := b.self()
	if second == first {
		t.Fatal("the nickname stayed")
	}
	rival.shutDown()
	b.kill()
	b.start()
	net.settle()
	net.mustBeConnected()
	want(t, "nickname", b.self(), second)
}

func TestAnUnreachableSwitchHoldsNoNickname(t *testing.T) {
	net := newNetwork(t)
	hub, heir, dead := net.add(Config{}), net.add(Config{Nickname: 7}), net.add(Config{Nickname: 7})
	join(tunnelPort, hub, dead)
	net.settle()
	dead.kill()
	net.settle()
	join(tunnelPort, hub, heir)
	net.settle()
	net.mustBeConnected()
	want(t, "nickname", heir.self(), 7)
}
