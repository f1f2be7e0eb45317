using static Greylist.Packaging.Tests.Support.PostfixSite;

namespace Greylist.Packaging.Tests.Setup;

/// <summary>Setup where postscreen or postgrey has done the job so far.</summary>
[Trait("Speed", "Slow")]
public class TakeOverTests
{
    /// <summary>postgrey lets 203.0.113.5 in by its list, and has learned 203.0.113.6.</summary>
    private const string Postgrey = $$"""
        {{NoWaiting}}
        echo 203.0.113.5 > /etc/postgrey/whitelist_clients.local
        cat >> $MAIL_CONFIG/main.cf <<'END'
        smtpd_recipient_restrictions = permit_mynetworks,
            reject_unauth_destination,
        # Greylisting
            check_policy_service inet:127.0.0.1:10023,
            check_sender_access inline:{ eve@example.com=REJECT }
        END
        perl -MBerkeleyDB -e 'tie my %clients, "BerkeleyDB::Btree", -Filename => $ARGV[0], -Flags => DB_CREATE or die;
            $clients{"203.0.113.6"} = "5," . time' /var/lib/postgrey/postgrey_clients.db
        chown postgrey /var/lib/postgrey/*
        systemctl start postgrey.service
        """;

    [SiteFact]
    public async Task Postscreens_lists_become_ours_and_the_options_behind_it_stay()
    {
        using var site = await Start($$"""
            {{NoWaiting}}; echo 'byte-delay = 0' >> {{Config}}
            sed -i -E '/^smtp +inet/d; s/^#(smtp +inet|dnsblog|tlsproxy)/\1/' $MAIL_CONFIG/master.cf
            echo 'smtpd pass - - y - 9 smtpd -o smtpd_sender_restrictions=check_sender_access,inline:{eve@example.com=REJECT}' \
                >> $MAIL_CONFIG/master.cf
            printf '203.0.113.5 permit\n203.0.113.0/24 reject\n' > access.cidr
            postconf 'postscreen_access_list = permit_mynetworks, cidr:/srv/access.cidr' postscreen_denylist_action=drop \
                'postscreen_dnsbl_sites = bl.example=127.0.0.[2..11]*3, other.example' postscreen_dnsbl_threshold=3 \
                postscreen_dnsbl_action=enforce
            """);
        var before = await site.Files();

        await site.Run("greylist setup --apply");

        await site.Greylists("198.51.100.7");
        Assert.Contains("Sender address rejected", await site.Mail("198.51.100.7", "-f eve@example.com"));
        Assert.Contains(Queued, await site.Mail("203.0.113.5"));
        Assert.Contains("<** 550", await site.Mail("203.0.113.6"));
        // Its network and envelope have waited already, so only the list keeps it out.
        Assert.Matches(@"<\*\* [45]5", await site.Mail("198.51.100.66"));
        await site.Run("grep '198.51.100.66.* rule=dnsbl source=bl.example' /run/greylist.service.log");
        await site.Undo(before);
    }

    [SiteFact("postgrey")]
    public async Task Postgreys_call_goes_and_its_lists_and_clients_come_along()
    {
        using var site = await Start(Postgrey);
        Assert.Contains("450 4.2.0", await site.Mail("198.51.100.7", "-f early@example.com"));
        var before = await site.Files();

        Assert.DoesNotContain("greylists too", await site.Run("greylist setup --apply"));

        Assert.Equal(
            "permit_mynetworks, reject_unauth_destination, check_sender_access inline:{ eve@example.com=REJECT }",
            await site.Run("postconf -h smtpd_recipient_restrictions"));
        await HasTakenOver(site);
        await site.Undo(before);
        Assert.Contains("450 4.2.0", await site.Mail("198.51.100.7"));
    }

    [SiteFact("postgrey")]
    public async Task As_a_policy_service_it_stands_where_postgrey_stood_and_mail_flows_without_either()
    {
        using var site = await Start(Postgrey);

        await site.Run("greylist setup --policy --apply");

        Assert.Equal("master", await site.Port25());
        Assert.Contains(
            "reject_unauth_destination, check_policy_service { inet:127.0.0.1:10123, default_action=DUNNO }, check_sender_access",
            await site.Run("postconf -h smtpd_recipient_restrictions"));
        await HasTakenOver(site);
        await site.Run("systemctl stop greylist.service; systemctl stop postgrey.service");
        Assert.Contains(Queued, await site.Mail("203.0.113.99", "-f new@example.com"));

        Assert.Contains("postgrey does not run any more", await site.Run("greylist setup --undo"));
        Assert.DoesNotContain("check_policy_service", await site.Run("postconf -n"));
        Assert.Contains(Queued, await site.Mail("203.0.113.98"));
    }

    private static async Task HasTakenOver(PostfixSite site)
    {
        Assert.Contains(Queued, await site.Mail("203.0.113.5"));
        Assert.Contains(Queued, await site.Mail("203.0.113.6"));
        Assert.Contains(Queued, await site.Mail("127.0.0.1"));
        Assert.Contains(Deferred.Split(' ')[1], await site.Mail("198.51.100.7"));
        Assert.Contains(Queued, await site.Mail("198.51.100.7"));
        Assert.Contains("Relay access denied", await site.Mail("198.51.100.7", "-t someone@example.net"));
        Assert.Contains("Sender address rejected", await site.Mail("198.51.100.7", "-f eve@example.com"));
    }
}
